# vkg's endpoint, configured by the ONTOP_* variables of Ontop's image. See docs/guides/deploying.md.
FROM python:3.12-slim

# Add duckdb, mysql or memory for those engines, as in --build-arg EXTRAS=server,mysql.
ARG EXTRAS=server

COPY pyproject.toml README.md LICENSE /opt/vkg/source/
COPY vkg /opt/vkg/source/vkg
RUN python -m venv /opt/vkg/venv \
    && /opt/vkg/venv/bin/pip install --no-cache-dir "/opt/vkg/source[${EXTRAS}]" \
    && rm -r /opt/vkg/source
COPY docker/entrypoint.sh docker/healthcheck.py /opt/vkg/

# The home holds the caches. Its group lets a platform choose another user id.
RUN useradd --uid 10001 --gid 0 --home-dir /opt/vkg/home --no-create-home --no-log-init vkg
RUN install -d -o 10001 -g 0 -m 770 /opt/vkg/home
ENV PATH=/opt/vkg/venv/bin:$PATH HOME=/opt/vkg/home PYTHONUTF8=1
# Relative paths and mounts are where Ontop's image has them.
WORKDIR /opt/ontop
USER 10001:0

EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=30s --start-period=60s CMD ["python", "/opt/vkg/healthcheck.py", "8080"]
ENTRYPOINT ["sh", "/opt/vkg/entrypoint.sh"]
