# docker compose -f docker/compose.yaml run --rm cuda reproduce
services:
  cpu:
    build: { context: .., dockerfile: docker/Dockerfile, target: cpu }
    volumes: ["results:/home/symlevy/out"]
  cuda:
    build: { context: .., dockerfile: docker/Dockerfile, target: cuda }
    volumes: ["results:/home/symlevy/out", "kernels:/var/cache/symlevy"]
    deploy:
      resources:
        reservations:
          devices:
            - { driver: nvidia, count: all, capabilities: [gpu] }

volumes:
  results:
  kernels:
