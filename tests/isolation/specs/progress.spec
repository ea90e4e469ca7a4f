# A join that is held up shows its phase to another connection, but not to another user.

setup
{
    CREATE EXTENSION IF NOT EXISTS spatial_join;
    CREATE ROLE regress_stranger;
    CREATE TABLE cell AS SELECT n, box(point(n, n)) AS box FROM generate_series(1, 1000) n;
    ANALYZE cell;
    CREATE FUNCTION pause_if(condition boolean) RETURNS boolean LANGUAGE plpgsql STABLE COST 1 AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock_shared(1) WHERE condition;
        RETURN true;
    END
    $$;
}

teardown
{
    DROP TABLE cell;
    DROP FUNCTION pause_if;
    DROP ROLE regress_stranger;
}

session watcher
step hold { SELECT pg_advisory_lock(1); }
step look
{
    SELECT leader_pid, algorithm, phase, rows_read, rows_expected > 0 AS expects_rows, candidates
    FROM sj_stat_progress WHERE datname = current_database();
}
step peek { SET ROLE regress_stranger; SELECT count(*) FROM sj_stat_progress; }
step release { RESET ROLE; SELECT pg_advisory_unlock(1); }

session joiner
setup { SET spatial_join.force = on; SET spatial_join.algorithm = pbsm; }
step reading { SELECT count(*) FROM cell a JOIN cell b ON a.box && b.box WHERE pause_if(a.n = 600) AND pause_if(b.n = 600); }
step joining { SELECT count(*) FROM cell a JOIN cell b ON a.box && b.box AND pause_if(a.n + b.n = 1200); }
step unmatched { SELECT count(pause_if(b.n IS NULL)) FROM cell a LEFT JOIN cell b ON a.box && b.box AND a.n > 1; }
step failing { SELECT count(*) FROM cell a JOIN cell b ON a.box && b.box AND 1 / (a.n - b.n) > 0; }

permutation hold reading look peek release look
permutation hold joining look release
permutation hold unmatched look release
permutation failing look
