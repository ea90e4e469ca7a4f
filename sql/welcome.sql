-- The planner hook works in a connection once the library is loaded there.
LOAD 'MODULE_PATHNAME';

DO $$
DECLARE
    preloaded text := pg_catalog.current_setting('session_preload_libraries');
BEGIN
    IF pg_catalog.concat_ws(',', preloaded, pg_catalog.current_setting('shared_preload_libraries')) ~ '\mspatial_join\M'
       OR EXISTS (SELECT FROM pg_catalog.pg_db_role_setting s, pg_catalog.unnest(s.setconfig) setting
                  WHERE s.setrole = 0
                    AND s.setdatabase = (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())
                    AND setting ~ '^session_preload_libraries=.*\mspatial_join\M')
    THEN
        RETURN;
    END IF;
    -- Notices are muted while an extension's script runs.
    PERFORM pg_catalog.set_config(name, reset_val, true) FROM pg_catalog.pg_settings WHERE name = 'client_min_messages';
    RAISE NOTICE 'spatial_join is active in this connection only'
        USING HINT = pg_catalog.format(
            'To load it in later connections, run: ALTER DATABASE %I SET session_preload_libraries = %s;',
            pg_catalog.current_database(),
            (SELECT pg_catalog.string_agg(pg_catalog.quote_literal(pg_catalog.btrim(library, ' "')), ', ')
             FROM pg_catalog.unnest(pg_catalog.string_to_array(preloaded, ',') || 'spatial_join'::text) library));
END
$$;
