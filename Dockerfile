# Minergy's image, for the coordinator and for agents. `--target node` gives a small one for agents alone.
# BASE_IMAGE needs Python 3.11 or later, with venv.
ARG BASE_IMAGE
FROM ${BASE_IMAGE:-python:3.11-slim} AS base
LABEL org.opencontainers.image.title=Minergy

# Sets apart what the libraries depend on, so that a change to the source does not install them again.
# Nodes take a typer that needs no pydantic.
# requirements.txt is for what plug-ins import. With a folder of wheels, the build needs no network.
FROM base AS source
COPY . /source
RUN mkdir /needs && cd /needs \
    && python3 -c "import tomllib as t; print(*sorted(t.load(open(0, 'rb'))['project']['dependencies']), sep='\n')" \
        < /source/pyproject.toml > requirements.txt \
    && grep -E '^(cryptography|msgpack|numpy|pyzmq|typer)\b' requirements.txt | sed '/^typer/s/$/,<0.29/' > node.txt \
    && if [ -f /source/requirements.txt ]; then \
        sed '/^#/d' /source/requirements.txt | tee -a node.txt >> requirements.txt; \
    fi \
    && printf '[global]\nno-cache-dir = true\n' > pip.conf \
    && if [ -d /source/wheels ]; then \
        mv /source/wheels . && printf 'no-index = true\nfind-links = /needs/wheels\n' >> pip.conf; \
    fi

FROM base AS node-libraries
COPY --from=source /needs /needs
ENV PIP_CONFIG_FILE=/needs/pip.conf
RUN python3 -m venv /opt/minergy \
    && /opt/minergy/bin/pip install --quiet --no-compile --requirement /needs/node.txt \
    && cd /opt/minergy/lib/python3*/site-packages \
    && find numpy -name tests -type d -prune -exec rm -r {} + \
    && python3 -m compileall -q -j 0 .

FROM node-libraries AS package
COPY --from=source /source /source
RUN /opt/minergy/bin/pip install --quiet --no-deps --no-warn-script-location --root /package /source

FROM base AS runtime
ENV PATH=/opt/minergy/bin:$PATH HOME=/tmp
USER 10001:10001
ENTRYPOINT ["minergy"]

FROM runtime AS node
COPY --from=node-libraries /opt/minergy /opt/minergy
COPY --from=package /package/opt/minergy /opt/minergy

FROM node-libraries AS libraries
RUN /opt/minergy/bin/pip install --quiet --no-compile --requirement /needs/requirements.txt \
    && cd /opt/minergy/lib/python3*/site-packages \
    && find matplotlib networkx pyarrow scipy -name tests -type d -prune -exec rm -r {} + \
    && rm -rf pyarrow/include pyarrow/*flight* \
    && python3 -m compileall -q -j 0 .

FROM runtime
COPY --from=libraries /opt/minergy /opt/minergy
COPY --from=package /package/opt/minergy /opt/minergy
