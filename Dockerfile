# The image that the Compose file from `matsnet deploy` runs: docker build -t matsnet .
FROM python:3.12-slim
RUN apt-get update && apt-get install -y --no-install-recommends mosquitto && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN pip install --no-cache-dir /source && rm -rf /source
ENTRYPOINT ["matsnet"]
