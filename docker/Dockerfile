ARG BASE=debian:13-slim
# The DOLFINx wheel is for x86-64, which an ARM host emulates.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} ${BASE}

# Forms are compiled at run time, so the compiler and Python's headers stay. The lib* packages are gmsh's.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv git \
        libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libgomp1 \
    && rm -rf /var/lib/apt/lists/*

# Behind a proxy that signs its own certificates: --secret id=ca,src=/etc/ssl/certs/ca-certificates.crt
COPY requirements.lock /opt/aet/
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca SSL_CERT_FILE=/run/secrets/ca; fi \
    && python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir "$(grep '^uv==' /opt/aet/requirements.lock)" \
    && /opt/venv/bin/uv pip install --no-cache --python /opt/venv --compile-bytecode -r /opt/aet/requirements.lock

COPY . /opt/aet
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export SSL_CERT_FILE=/run/secrets/ca; fi \
    && /opt/venv/bin/uv pip install --no-cache --python /opt/venv --no-deps /opt/aet \
    && /opt/venv/bin/python -m compileall -q /opt/venv/lib/python3*/site-packages/aet \
    && (cd /opt/aet && find . -type f | sort | xargs sha256sum && dpkg-query -W) | sha256sum | cut -c-20 >/tmp/build \
    && mv /tmp/build /opt/aet/build \
    && useradd --uid 1000 aet \
    && install -d -o aet /project

# --user may name an id that has no home or name here.
ENV PATH=/opt/venv/bin:$PATH HOME=/tmp USER=aet LANG=C.UTF-8
# A run's provenance has this name, and the hash in /opt/aet/build.
ARG IMAGE=aet
ENV AET_IMAGE=${IMAGE}
USER aet
WORKDIR /project
ENTRYPOINT ["aet"]
CMD ["--help"]
