# All under this key goes to Mooring's chart.
mooring:
  image: mooring
  auth:
    existingSecret: redis
