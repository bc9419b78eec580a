# Packages are fetched and unpacked in stages that are thrown away, so no mirror setting reaches an image.
# It needs no BuildKit. The older builder makes every stage above its target, so the ARM ones come last.

FROM debian:bookworm-slim AS builder
COPY deploy/mirror/ /mirror/
COPY deploy/image/prepare-builder deploy/image/unpack deploy/image/serving.txt requirements.txt /build/
ENV PATH=/build:$PATH PIP_CONFIG_FILE=/mirror/pip.conf PIP_CONSTRAINT=/build/requirements.txt \
    PIP_NO_CACHE_DIR=1 PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore
RUN prepare-builder


FROM builder AS broker-parts
RUN unpack debian /out mosquitto

FROM debian:bookworm-slim AS broker
COPY --from=broker-parts /out /
COPY deploy/mosquitto.conf /etc/mosquitto/
COPY deploy/image/supervise deploy/image/answers /usr/local/bin/
USER 65534:65534
HEALTHCHECK --interval=30s CMD ["answers", "1883"]
ENTRYPOINT ["supervise", "mosquitto", "-c", "/etc/mosquitto/mosquitto.conf"]


FROM builder AS prometheus-parts
RUN unpack debian /out prometheus && install -d -m 1777 /out/prometheus \
    && cd /out/usr && rm -rf bin/promtool share/javascript/moment-timezone/data share/perl lib/*/perl

FROM debian:bookworm-slim AS prometheus
COPY --from=prometheus-parts /out /
COPY deploy/prometheus/ /etc/prometheus/
COPY deploy/image/answers /usr/local/bin/
USER 65534:65534
HEALTHCHECK --interval=30s CMD ["answers", "9090"]
ENTRYPOINT ["prometheus", "--config.file=/etc/prometheus/compose.yml", "--storage.tsdb.path=/prometheus"]


FROM builder AS edge-parts
RUN unpack debian /out python3 && unpack pypi /out/opt/lib --requirement /build/serving.txt

FROM builder AS code
COPY . /src
RUN pip install --quiet --no-deps --no-build-isolation --target /code /src \
    && for plugin in /src/plugins/*; do [ ! -e "$plugin" ] || pip install --quiet --no-deps --target /code "$plugin" || exit; done \
    && chmod -R a+rX /code

FROM debian:bookworm-slim AS serving
ENV PYTHONPATH=/opt/seizbed:/opt/lib PYTHONUNBUFFERED=1 LANG=C.UTF-8 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
# To save a small board's memory: no heap for each of gRPC's threads, and no column numbers for tracebacks.
ENV MALLOC_ARENA_MAX=1 PYTHONNODEBUGRANGES=1
COPY deploy/image/supervise deploy/image/answers /usr/local/bin/
USER 65534:65534
HEALTHCHECK --interval=30s --start-period=120s CMD ["answers", "50051"]
ENTRYPOINT ["supervise", "python3", "-m", "seizbed_deploy.process.child", "--container"]

FROM serving AS native
COPY --from=edge-parts /out /

FROM native AS edge
COPY --from=code /code /opt/seizbed


# Only what the command needs beyond the services.
FROM edge-parts AS testbed-parts
COPY pyproject.toml /
RUN python3 -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' > /all.txt \
    && pip uninstall --quiet --yes hatchling packaging pathspec pluggy \
    && PYTHONPATH=/out/opt/lib pip install --quiet --no-warn-script-location --root /more --requirement /all.txt

FROM native AS testbed
COPY --from=testbed-parts /more /
COPY --from=code /code /opt/seizbed
# It becomes the owner of the mounted folder before it does anything else.
USER root
ENV XDG_CACHE_HOME=/tmp
HEALTHCHECK NONE
ENTRYPOINT ["python3", "-m", "seizbed_cli.testbed"]


FROM builder AS edge-arm-parts
RUN unpack arm /out --requirement /build/serving.txt

FROM serving AS edge-arm
COPY --from=edge-arm-parts /out /
COPY --from=code /code /opt/seizbed
