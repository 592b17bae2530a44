# The server, for docs/api.md's "Run it in containers".
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/edgesleep
# `formats` and `plots` are for a night's EDF file and its report.
RUN /opt/edgesleep/bin/pip install --no-cache-dir "/source[server,postgres,formats,plots]"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home edgesleep && install -d -o edgesleep /data
COPY --from=build /opt/edgesleep /opt/edgesleep
ENV PATH=/opt/edgesleep/bin:$PATH
ENV EDGESLEEP_SERVER_HOST=0.0.0.0
ENV EDGESLEEP_SERVER_PORT=8000
# Without EDGESLEEP_DATABASE, the nights are in an SQLite file under /data.
ENV XDG_DATA_HOME=/data
ENV MPLCONFIGDIR=/tmp/matplotlib
VOLUME /data
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "/opt/healthcheck.py"]
COPY deploy/healthcheck.py /opt/healthcheck.py
CMD ["edgesleep", "serve"]
