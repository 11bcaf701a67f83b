apiVersion: 1

contactPoints:
  # For what stays wrong until it is put right. Its end is announced too.
  - name: plumb-states
    receivers:
      - uid: plumb-states
        type: webhook
        settings:
          url: ${ALERT_WEBHOOK_URL}
          httpMethod: POST
  # For what happens at a moment. "Resolved" would only mean that it is no longer news.
  - name: plumb-events
    receivers:
      - uid: plumb-events
        type: webhook
        disableResolveMessage: true
        settings:
          url: ${ALERT_WEBHOOK_URL}
          httpMethod: POST

# This replaces the organisation's whole policy tree.
policies:
  - receiver: plumb-states
    # Three dots mean every label: each alert is sent alone, and at once.
    group_by: ["..."]
    group_wait: 0s
    group_interval: 1s
    repeat_interval: 24h
    routes:
      # An outage of the database fails every rule, and is one message.
      - receiver: plumb-states
        object_matchers:
          - [alertname, "=", DatasourceError]
        group_by: [alertname]
        group_wait: 10s
        group_interval: 1m
      - receiver: plumb-events
        object_matchers:
          - [plumb, "=", event]
