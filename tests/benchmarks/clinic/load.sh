#!/bin/sh
# Usage: load.sh URL. Fills an empty database, on a server with ICU and pg_trgm.
set -eu
cd "$(dirname "$0")"
psql -Xq -v ON_ERROR_STOP=1 -f schema.sql -f data.sql -f indexes.sql -f - "$1" <<'SQL'
VACUUM ANALYZE;
SELECT format('ALTER DATABASE %I SET %s', current_database(), setting)
FROM unnest(ARRAY['jit = off', 'max_parallel_workers_per_gather = 0']) setting \gexec
SQL
