# Two targets: cpu, and cuda. The CUDA libraries come as pinned wheels, so the base need not be NVIDIA's.
# It must be Debian-like, with Python 3.11 or later in apt.
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS runtime
# The base image's release fixes these versions; a pin here would break with each security update.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 symlevy
ENV PATH=/opt/venv/bin:$PATH

FROM runtime AS common
COPY docker/requirements-cpu.txt /tmp/
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --no-compile --require-hashes --no-deps -r /tmp/requirements-cpu.txt

FROM common AS wheel
COPY pyproject.toml README.md LICENSE /src/
COPY symlevy_gpu /src/symlevy_gpu
RUN pip wheel --no-cache-dir --no-deps --no-build-isolation --wheel-dir /dist /src

FROM common AS cpu
COPY --from=wheel /dist /tmp/dist
RUN pip install --no-cache-dir --no-deps /tmp/dist/*.whl && install -d -o symlevy /home/symlevy/out
COPY docker/entrypoint /usr/local/bin/entrypoint
COPY pyproject.toml README.md CITATION.cff /opt/symlevy/
COPY tests /opt/symlevy/tests
COPY bench /opt/symlevy/bench
COPY docs /opt/symlevy/docs
# Caches go to /tmp, so that the image also runs under any other --user.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /home/symlevy
ENTRYPOINT ["sh", "/usr/local/bin/entrypoint"]
CMD ["doctor"]

FROM cpu AS cuda
USER 0
COPY docker/requirements-cuda.txt /tmp/
RUN pip install --no-cache-dir --no-compile --require-hashes --no-deps -r /tmp/requirements-cuda.txt \
    && install -d -m 1777 /var/cache/symlevy
# Compiled kernels outlive the container if a named volume is mounted here.
ENV SYMLEVY_BACKEND=auto NVIDIA_DRIVER_CAPABILITIES=compute,utility CUPY_CACHE_DIR=/var/cache/symlevy
VOLUME /var/cache/symlevy
USER 10001
