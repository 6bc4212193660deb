/* The version of OpenSearch that nrtd reports itself as, and the number that OpenSearch has for it. */
#pragma once

#define OPENSEARCH_VERSION "3.6.0"
#define OPENSEARCH_VERSION_ID (3060099 ^ 0x08000000)
