/* The handlers that the route table names. */
#pragma once

#include "api/call.h"

Handler handle_index_document, handle_create_document, handle_update_document, handle_delete_document;
Handler handle_get_document;
Handler handle_bulk, handle_get_cursor;
Handler handle_history, handle_rollback;
Handler handle_search, handle_count;
Handler handle_create_index, handle_delete_index, handle_get_index, handle_index_exists;
Handler handle_get_mapping, handle_put_mapping, handle_get_settings, handle_put_settings;
Handler handle_refresh, handle_flush, handle_force_merge;
Handler handle_root, handle_status, handle_promote, handle_forget;
Handler handle_health, handle_ready;
Handler handle_cat, handle_cat_health, handle_cat_indices, handle_cat_segments;
Handler handle_put_repository, handle_get_repositories, handle_delete_repositories, handle_verify_repository;
Handler handle_clean_repository, handle_create_snapshot, handle_get_snapshots, handle_snapshot_status;
Handler handle_delete_snapshots, handle_restore_snapshot, handle_cat_repositories, handle_cat_snapshots;
