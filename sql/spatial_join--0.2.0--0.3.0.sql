\echo Use "ALTER EXTENSION spatial_join UPDATE" to load this file. \quit

-- This version changes only the library.
