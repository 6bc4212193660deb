#include "api/routes/routes.h"

#include "api/routes/handlers.h"

#define GET METHOD_GET
#define HEAD METHOD_HEAD
#define POST METHOD_POST
#define PUT METHOD_PUT
#define DELETE METHOD_DELETE

#define SELECTION "ignore_unavailable allow_no_indices expand_wildcards "
#define SOURCE "_source _source_includes _source_excludes "
#define WRITE "refresh routing wait_for_active_shards "
#define VERSIONS "version version_type if_seq_no if_primary_term "
#define QUERY                                                                                                \
    SELECTION "q df analyzer default_operator analyze_wildcard lenient terminate_after routing preference "  \
              "ignore_throttled wait_for_seq_no wait_for_seq_no_timeout "

#define SEARCH                                                                                               \
    QUERY SOURCE "from size sort track_total_hits rest_total_hits_as_int track_scores version explain "      \
                 "seq_no_primary_term stored_fields docvalue_fields search_type request_cache stats "        \
                 "allow_partial_search_results batched_reduce_size max_concurrent_shard_requests "           \
                 "pre_filter_shard_size ccs_minimize_roundtrips"
#define COUNT QUERY "min_score"
#define BULK WRITE SOURCE "type batch_size cursor if_cursor"
#define DESCRIBE SELECTION "local flat_settings"
#define PUT_SETTINGS SELECTION "preserve_existing flat_settings"
#define FLUSH SELECTION "force wait_if_ongoing"
#define FORCE_MERGE SELECTION "max_num_segments only_expunge_deletes flush wait_for_completion primary_only"
#define HEALTH                                                                                               \
    "wait_for_status wait_for_nodes wait_for_active_shards wait_for_no_relocating_shards "                   \
    "wait_for_no_initializing_shards wait_for_events level local expand_wildcards"
#define CAT "v h s format bytes help time local "
#define CAT_INDICES CAT "health pri expand_wildcards include_unloaded_segments"

const Route ROUTES[] = {
    {GET | HEAD, "/", handle_root, BODY_NONE, ""},
    {GET, "/_nrtd/status", handle_status, BODY_NONE, "cluster"},
    {GET | HEAD, "/_nrtd/ready", handle_ready, BODY_NONE, "max_lag"},
    {POST, "/_nrtd/promote", handle_promote, BODY_NONE, "force known_term"},
    {POST, "/_nrtd/forget", handle_forget, BODY_NONE, "member"},
    {GET, "/_cluster/health", handle_health, BODY_NONE, HEALTH},
    {GET, "/_cluster/health/{index}", handle_health, BODY_NONE, HEALTH},
    {GET, "/_cat", handle_cat, BODY_NONE, ""},
    {GET, "/_cat/health", handle_cat_health, BODY_NONE, CAT},
    {GET, "/_cat/indices", handle_cat_indices, BODY_NONE, CAT_INDICES},
    {GET, "/_cat/indices/{index}", handle_cat_indices, BODY_NONE, CAT_INDICES},
    {GET, "/_cat/segments", handle_cat_segments, BODY_NONE, CAT},
    {GET, "/_cat/segments/{index}", handle_cat_segments, BODY_NONE, CAT},
    {GET, "/_cat/repositories", handle_cat_repositories, BODY_NONE, CAT},
    {GET, "/_cat/snapshots", handle_cat_snapshots, BODY_NONE, CAT "ignore_unavailable"},
    {GET, "/_cat/snapshots/{repository}", handle_cat_snapshots, BODY_NONE, CAT "ignore_unavailable"},

    {GET, "/_snapshot", handle_get_repositories, BODY_NONE, "local"},
    {GET, "/_snapshot/_status", handle_snapshot_status, BODY_NONE, "ignore_unavailable"},
    {GET, "/_snapshot/{repository}", handle_get_repositories, BODY_NONE, "local"},
    {POST | PUT, "/_snapshot/{repository}", handle_put_repository, BODY_REQUIRED, "verify"},
    {DELETE, "/_snapshot/{repository}", handle_delete_repositories, BODY_NONE, ""},
    {POST, "/_snapshot/{repository}/_verify", handle_verify_repository, BODY_NONE, ""},
    {POST, "/_snapshot/{repository}/_cleanup", handle_clean_repository, BODY_NONE, ""},
    {GET, "/_snapshot/{repository}/_status", handle_snapshot_status, BODY_NONE, "ignore_unavailable"},
    {POST | PUT, "/_snapshot/{repository}/{name}", handle_create_snapshot, BODY_OPTIONAL,
     "wait_for_completion"},
    {GET, "/_snapshot/{repository}/{name}", handle_get_snapshots, BODY_NONE, "ignore_unavailable verbose"},
    {DELETE, "/_snapshot/{repository}/{name}", handle_delete_snapshots, BODY_NONE, ""},
    {GET, "/_snapshot/{repository}/{name}/_status", handle_snapshot_status, BODY_NONE, "ignore_unavailable"},
    {POST, "/_snapshot/{repository}/{name}/_restore", handle_restore_snapshot, BODY_OPTIONAL,
     "wait_for_completion"},

    {GET | POST, "/_search", handle_search, BODY_OPTIONAL, SEARCH},
    {GET | POST, "/{index}/_search", handle_search, BODY_OPTIONAL, SEARCH},
    {GET | POST, "/_count", handle_count, BODY_OPTIONAL, COUNT},
    {GET | POST, "/{index}/_count", handle_count, BODY_OPTIONAL, COUNT},

    {POST | PUT, "/_bulk", handle_bulk, BODY_DOCUMENTS, BULK},
    {POST | PUT, "/{index}/_bulk", handle_bulk, BODY_DOCUMENTS, BULK},
    {POST, "/{index}/_doc", handle_index_document, BODY_DOCUMENTS, WRITE VERSIONS "op_type"},
    {POST | PUT, "/{index}/_doc/{name}", handle_index_document, BODY_DOCUMENTS, WRITE VERSIONS "op_type"},
    {GET | HEAD, "/{index}/_doc/{name}", handle_get_document, BODY_NONE,
     SOURCE "realtime refresh routing preference version version_type"},
    {DELETE, "/{index}/_doc/{name}", handle_delete_document, BODY_NONE, WRITE VERSIONS},
    {POST | PUT, "/{index}/_create/{name}", handle_create_document, BODY_DOCUMENTS, WRITE VERSIONS "op_type"},
    {POST, "/{index}/_update/{name}", handle_update_document, BODY_DOCUMENTS,
     WRITE VERSIONS SOURCE "retry_on_conflict"},

    {GET, "/{index}/_cursor", handle_get_cursor, BODY_NONE, "realtime"},
    {GET, "/{index}/_history", handle_history, BODY_NONE, ""},
    {POST, "/{index}/_rollback", handle_rollback, BODY_REQUIRED, ""},

    {GET | POST, "/_refresh", handle_refresh, BODY_NONE, SELECTION},
    {GET | POST, "/{index}/_refresh", handle_refresh, BODY_NONE, SELECTION},
    {GET | POST, "/_flush", handle_flush, BODY_NONE, FLUSH},
    {GET | POST, "/{index}/_flush", handle_flush, BODY_NONE, FLUSH},
    {POST, "/_forcemerge", handle_force_merge, BODY_NONE, FORCE_MERGE},
    {POST, "/{index}/_forcemerge", handle_force_merge, BODY_NONE, FORCE_MERGE},

    {GET, "/_mapping", handle_get_mapping, BODY_NONE, SELECTION "local"},
    {GET, "/{index}/_mapping", handle_get_mapping, BODY_NONE, SELECTION "local"},
    {POST | PUT, "/{index}/_mapping", handle_put_mapping, BODY_REQUIRED, SELECTION "write_index_only"},
    {GET, "/_settings", handle_get_settings, BODY_NONE, DESCRIBE},
    {GET, "/_settings/{name}", handle_get_settings, BODY_NONE, DESCRIBE},
    {GET, "/{index}/_settings", handle_get_settings, BODY_NONE, DESCRIBE},
    {GET, "/{index}/_settings/{name}", handle_get_settings, BODY_NONE, DESCRIBE},
    {PUT, "/_settings", handle_put_settings, BODY_REQUIRED, PUT_SETTINGS},
    {PUT, "/{index}/_settings", handle_put_settings, BODY_REQUIRED, PUT_SETTINGS},

    {PUT, "/{index}", handle_create_index, BODY_OPTIONAL, "wait_for_active_shards"},
    {GET, "/{index}", handle_get_index, BODY_NONE, DESCRIBE},
    {HEAD, "/{index}", handle_index_exists, BODY_NONE, DESCRIBE},
    {DELETE, "/{index}", handle_delete_index, BODY_NONE, SELECTION},
};

const size_t ROUTE_COUNT = COUNT_OF(ROUTES);
