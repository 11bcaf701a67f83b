apiVersion: 1

# Grafana keeps a provisioned rule until it is told to delete it. These have new uids in rules.yaml.
deleteRules:
  - {orgId: 1, uid: plumb-floor-change}
  - {orgId: 1, uid: plumb-fix-lost-outdoors}
  - {orgId: 1, uid: plumb-fix-lost-indoors}
