# Minergy's image, for the coordinator and for agents. BASE_IMAGE needs Python 3.11 or later, with venv.
ARG BASE_IMAGE
FROM ${BASE_IMAGE:-python:3.11-slim} AS base

FROM base AS build
LABEL minergy.stage=build
COPY . /source
WORKDIR /source
# With a folder of wheels the build needs no network. requirements.txt is for what plug-ins import.
RUN python3 -m venv /opt/minergy \
    && if [ -d wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/wheels; fi \
    && touch requirements.txt \
    && /opt/minergy/bin/pip install --quiet --no-cache-dir --no-compile . --requirement requirements.txt \
    && cd /opt/minergy/lib/python3*/site-packages \
    && rm -rf pip pip-* pyarrow/include ../../../bin/pip* \
    && find matplotlib networkx pyarrow scipy -name tests -type d -prune -exec rm -rf {} + \
    && python3 -m compileall -q -j 0 .

FROM base
COPY --from=build /opt/minergy /opt/minergy
ENV PATH=/opt/minergy/bin:$PATH HOME=/tmp
USER 10001:10001
ENTRYPOINT ["minergy"]
