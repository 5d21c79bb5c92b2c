# From the checkout's root:  docker build -f docker/Dockerfile -t femqr .
# The solvers are conda-forge's, as environment.yml lists them.
FROM debian:13.1-slim
COPY --from=mambaorg/micromamba:2.3.2 /bin/micromamba /usr/local/bin/micromamba

# HOME and USER are set so that `docker run --user` works with an id that the image does not know.
ENV PATH=/opt/femqr/.venv/bin:$PATH \
    LANG=C.UTF-8 \
    HOME=/tmp \
    USER=femqr \
    XDG_CACHE_HOME=/var/cache/femqr \
    HYPOTHESIS_STORAGE_DIRECTORY=/tmp/hypothesis \
    PYTEST_ADDOPTS="-p no:cacheprovider" \
    PYVISTA_OFF_SCREEN=true

WORKDIR /opt/femqr
COPY . .
RUN chmod -R a+rX . \
    && apt-get update -qq && apt-get install -qq -y --no-install-recommends ca-certificates \
    && STACK=conda MAMBA_ROOT_PREFIX=/tmp/.mamba PIP_NO_CACHE_DIR=1 bash docker/install.sh \
    && rm -rf /var/lib/apt/lists/* "$XDG_CACHE_HOME" /tmp/.[!.]* \
    && useradd --uid 1000 --no-create-home --home-dir /tmp femqr \
    && install -d -o femqr -m 777 "$XDG_CACHE_HOME" out

USER femqr
RUN bash docker/warm-up.sh && chmod -R a+rwX "$XDG_CACHE_HOME" && rm -rf /tmp/.[!.]*

CMD ["make", "demo"]
