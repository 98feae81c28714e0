repo:
  namespace: toepfun
  api: v2.0
