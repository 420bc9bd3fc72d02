# One image for the API, the Ray head and the workers. Build it from the top of the repository:
#   docker build -f deploy/Dockerfile -t tempering .
ARG BASE=python:3.12-slim

FROM $BASE AS build
ARG PIP_INDEX_URL
COPY . /source
RUN python -m venv /opt/tempering \
 && /opt/tempering/bin/pip install --no-cache-dir "/source[postgresql,s3]"

FROM $BASE
COPY --from=build /opt/tempering /opt/tempering
# KubeRay starts its containers through a login shell, which resets PATH.
RUN ln -s /opt/tempering/bin/ray /opt/tempering/bin/tempering /usr/local/bin/ \
 && useradd --uid 1000 --create-home tempering \
 && install -d -o tempering -g tempering /var/cache/tempering /var/opt/tempering
ENV PATH=/opt/tempering/bin:$PATH
ENV TEMPERING_CACHE=/var/cache/tempering
# Without the second, a head still sends one report, to say that reports are off.
ENV RAY_USAGE_STATS_ENABLED=0
ENV RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:1
USER 1000
WORKDIR /home/tempering
# With this file, a head does not ask the clouds' metadata addresses where it is.
RUN echo '{}' > ~/ray_bootstrap_config.yaml
RUN python -c "from tempering._run.execution.compiling import compile_kernels; compile_kernels()"
EXPOSE 8000
CMD ["tempering", "serve", "--host", "0.0.0.0", "--state", "/var/opt/tempering"]
