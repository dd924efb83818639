# Temporal's dynamic settings in docker-compose.yml.
frontend.enableServerVersionCheck:
  - value: false
# The namespace and the search attributes that a worker creates are usable soon.
system.namespaceCacheRefreshInterval:
  - value: 1s
