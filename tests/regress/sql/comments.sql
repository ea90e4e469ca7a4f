-- Every object that a user can name has a comment.
SELECT count(*) > 3 AS has_objects,
       array_agg(pg_describe_object(classid, objid, 0))
           FILTER (WHERE NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid))) AS without_comment
FROM pg_depend
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'spatial_join') AND deptype = 'e'
  AND NOT EXISTS (SELECT FROM pg_type WHERE oid = objid AND (typcategory = 'A' OR typrelid <> 0));
