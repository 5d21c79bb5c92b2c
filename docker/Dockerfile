# From the checkout's root:  docker build -f docker/Dockerfile -t femqr .
# Python packages are pinned by constraints.txt, system packages by the Debian release.
FROM --platform=linux/amd64 debian:13.1-slim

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
    && PIP_NO_CACHE_DIR=1 bash docker/install.sh \
    && rm -rf /var/lib/apt/lists/* "$XDG_CACHE_HOME" /tmp/.[!.]* \
    && useradd --uid 1000 --no-create-home --home-dir /tmp femqr \
    && install -d -o femqr -m 777 "$XDG_CACHE_HOME" out

USER femqr
RUN bash docker/warm-up.sh && chmod -R a+rwX "$XDG_CACHE_HOME" && rm -rf /tmp/.[!.]*

CMD ["make", "demo"]
