# Whoever reaches a scheduler or worker can run code on it, so neither starts without TLS.
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: /etc/tomodask/tls/ca.crt
      scheduler: &identity
        cert: /etc/tomodask/tls/tls.crt
        key: /etc/tomodask/tls/tls.key
      worker: *identity
      client: *identity
  # The HTTP ports ask for no certificate, so they answer health probes and nothing else.
  scheduler:
    http:
      routes: [distributed.http.health]
  worker:
    http:
      routes: [distributed.http.health]
    profile:
      enabled: false
