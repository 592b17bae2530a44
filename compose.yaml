# The server with PostgreSQL. See "Run it in containers" in docs/api.md.
services:
  server:
    build:
      context: .
      dockerfile: Containerfile
    environment:
      EDGESLEEP_DATABASE: postgresql://edgesleep@database/edgesleep
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      EDGESLEEP_API_CORS_ORIGINS: ${EDGESLEEP_API_CORS_ORIGINS:-}
    ports:
      - "127.0.0.1:8000:8000" # plain HTTP, so only for a TLS proxy on this machine
    depends_on:
      database:
        condition: service_healthy
    healthcheck: # again, because an image in the OCI format has none
      test: ["CMD", "python", "/opt/healthcheck.py"]
      interval: 15s
      timeout: 10s
      start_period: 60s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  database:
    image: postgres:15
    user: postgres
    environment:
      POSTGRES_USER: edgesleep
      POSTGRES_DB: edgesleep
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - nights:/var/lib/postgresql/data
    healthcheck: # over TCP, which stays closed until the first start has made the database
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "edgesleep"]
      interval: 5s
      retries: 24
    restart: unless-stopped

volumes:
  nights:
