CREATE FUNCTION sj_get_progress() RETURNS TABLE (
    pid integer,
    algorithm text,
    phase text,
    rows_read bigint,
    rows_expected bigint,
    candidates bigint,
    rechecked bigint,
    partitions bigint
)
LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10 AS 'MODULE_PATHNAME', 'sj_get_progress_wrapper';

COMMENT ON FUNCTION sj_get_progress IS 'the rows behind the view sj_stat_progress';

CREATE VIEW sj_stat_progress AS
SELECT p.pid, a.leader_pid, a.datname, a.usename,
       p.algorithm, p.phase, p.rows_read, p.rows_expected, p.candidates, p.rechecked, p.partitions
FROM sj_get_progress() p JOIN pg_catalog.pg_stat_activity a ON a.pid OPERATOR(pg_catalog.=) p.pid;

COMMENT ON VIEW sj_stat_progress IS 'one row for each process that is running a spatial join';

-- The function shows only the processes whose queries the caller may see.
GRANT SELECT ON sj_stat_progress TO PUBLIC;
