# PostGIS with spatial_join, which is loaded in every database:
#
#   docker build --tag postgis-spatial-join .
#   docker run --env POSTGRES_PASSWORD=secret --shm-size 1g --publish 5432:5432 postgis-spatial-join

ARG BASE=postgis/postgis:17-3.5

FROM ${BASE} AS build
RUN apt-get update && apt-get install --yes --no-install-recommends make
COPY . /src
RUN make -C /src install DESTDIR=/stage PG_CONFIG="/usr/lib/postgresql/$PG_MAJOR/bin/pg_config"

FROM ${BASE}
COPY --from=build /stage/usr/ /usr/
RUN echo 'CREATE EXTENSION spatial_join;' >/docker-entrypoint-initdb.d/20_spatial_join.sql
CMD ["postgres", "-c", "shared_preload_libraries=spatial_join"]
