apiVersion: 1

# Templates say .Labels and .Values, because provisioning takes a dollar sign for a variable of the
# environment. When a query fails there are no labels, and each summary then says so.
#
# Grafana spreads the rules over the 10 s in the order of their uids, but dates $timeFilter at their
# start. So the rules for events come first. Those for alarms read up to the moment that they run.
groups:
  - name: Tracking
    folder: Plumbline
    interval: 10s # the least that Grafana allows
    rules:
      # The tag "second" makes each event an alert of its own.
      - uid: plumb-1-floor-change
        title: Floor change
        labels:
          plumb: event
          severity: info
          floor: '{{ if index .Labels "site" }}{{ .Values.floor }}{{ end }}'
          from_floor: '{{ if index .Labels "site" }}{{ .Values.from }}{{ end }}'
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} went from floor {{ .Values.from }}
            to floor {{ .Values.floor }} ({{ printf "%.0f" .Values.percent.Value }}% sure){{ if lt .Values.low.Value .Values.high.Value }},
            and may be on {{ .Values.low }} to {{ .Values.high }}{{ end }}{{ if index .Labels "basis" }}.
            This is a guess, counted from where the device was switched on{{ end }}{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Floor change"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            # An event has 50 s to be stored. Its alert must have ended when its second comes round again, after 120 s.
            relativeTimeRange: &news {from: 60, to: 0}
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("floor_confidence") * 100 FROM "notice" WHERE "kind" = 'floor_change' AND $timeFilter GROUP BY "site", "device", "second", "basis"
          - refId: B
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("floor") FROM "notice" WHERE "kind" = 'floor_change' AND $timeFilter GROUP BY "site", "device", "second", "basis"
          - refId: C
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("from_floor") FROM "notice" WHERE "kind" = 'floor_change' AND $timeFilter GROUP BY "site", "device", "second", "basis"
          - refId: D
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("floor_low") FROM "notice" WHERE "kind" = 'floor_change' AND $timeFilter GROUP BY "site", "device", "second", "basis"
          - refId: E
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("floor_high") FROM "notice" WHERE "kind" = 'floor_change' AND $timeFilter GROUP BY "site", "device", "second", "basis"
          - {refId: percent, datasourceUid: __expr__, model: {type: reduce, expression: A, reducer: last}}
          - {refId: floor, datasourceUid: __expr__, model: {type: reduce, expression: B, reducer: last}}
          - {refId: from, datasourceUid: __expr__, model: {type: reduce, expression: C, reducer: last}}
          - {refId: low, datasourceUid: __expr__, model: {type: reduce, expression: D, reducer: last}}
          - {refId: high, datasourceUid: __expr__, model: {type: reduce, expression: E, reducer: last}}
          # Any change fires, however doubtful.
          - {refId: fires, datasourceUid: __expr__, model: {type: threshold, expression: percent, conditions: [{evaluator: {type: gt, params: [-1]}}]}}

      - uid: plumb-2-fix-lost-outdoors
        title: Fix lost outdoors
        labels: {plumb: event, severity: warning}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} lost its fix outdoors{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Fix lost outdoors"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT count("indoor") FROM "notice" WHERE "kind" = 'fix_lost' AND "indoor" = false AND $timeFilter GROUP BY "site", "device", "second"
          - &latest {refId: latest, datasourceUid: __expr__, model: {type: reduce, expression: A, reducer: last}}
          - &positive {refId: fires, datasourceUid: __expr__, model: {type: threshold, expression: latest, conditions: [{evaluator: {type: gt, params: [0]}}]}}

      - uid: plumb-3-fix-lost-indoors
        title: Fix lost indoors
        labels: {plumb: event, severity: info}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} lost its fix, and is taken to be indoors{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Fix lost indoors"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT count("indoor") FROM "notice" WHERE "kind" = 'fix_lost' AND "indoor" = true AND $timeFilter GROUP BY "site", "device", "second"
          - *latest
          - *positive

      # This rule and "Sensor failed" read the fuser's alarms, as the console and the relay do.
      - uid: plumb-device-silent
        title: Device silent
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} has fallen silent: its floor is no longer known{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Device silent"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: &alarms {from: 259200, to: 0}
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'device_silent' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      # With the broker, the fuser or ingest down, no alarm is stored.
      - uid: plumb-estimates-stopped
        title: Estimates stopped
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}Nothing has been stored for {{ .Labels.site }} for 15 s or more, and someone was last indoors{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Estimates stopped"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        # The site soon has no series at all, which Grafana would announce as resolved.
        # These keep it firing: for 12 hours while others report, and for as long as none does.
        missing_series_evals_to_resolve: 4320
        noDataState: KeepLast
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: {from: 120, to: 0}
            model:
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT count("inside") - 1000000 * count("recent") FROM
                (SELECT last("relative_m"), "floor" AS "inside" FROM "estimate" GROUP BY "site", "device"),
                (SELECT "relative_m" AS "recent" FROM "estimate" WHERE time > now() - 15s GROUP BY "site", "device")
                WHERE time > now() - 120s GROUP BY "site" fill(0)
          - *latest
          - *positive

      - uid: plumb-rtk-lost-outdoors
        title: RTK lost outdoors
        labels: {plumb: event, severity: warning}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} is outdoors and has lost RTK: its fixes are good only to metres{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "RTK lost outdoors"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: {from: 120, to: 0}
            model:
              rawQuery: true
              resultFormat: time_series
              # The first factor is 1 if 8 of the last 10 intervals had a coarse fix outdoors. The
              # second is above 0 if there was RTK in the range, which a phone never has.
              query: >-
                SELECT floor(moving_average(max("coarse"), 10) + 0.25) * cumulative_sum(count("rtk")) FROM
                (SELECT "relative_m" * 0 + 1 AS "coarse" FROM "estimate" WHERE "indoor" = false AND ("fix" = 'single' OR "fix" = 'dgps') GROUP BY "site", "device"),
                (SELECT "relative_m" AS "rtk" FROM "estimate" WHERE "fix" = 'fixed' OR "fix" = 'float' GROUP BY "site", "device")
                WHERE $timeFilter GROUP BY time(2s), "site", "device" fill(0)
          - *latest
          - *positive

      - uid: plumb-sensor-failed
        title: Sensor failed
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}The barometer of {{ .Labels.device }} at {{ .Labels.site }} has failed: its floor is no longer known{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Sensor failed"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *alarms
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'sensor_failed' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      - uid: plumb-mayday
        title: Mayday
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}MAYDAY from {{ .Labels.device }} at {{ .Labels.site }}{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Mayday"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *alarms
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'mayday' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      - uid: plumb-fall
        title: Fall
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} has fallen{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Fall"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *alarms
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'fall' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      - uid: plumb-no-motion
        title: No motion
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} has stopped moving indoors{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "No motion"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *alarms
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'no_motion' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      - uid: plumb-overdue
        title: Overdue
        labels: {plumb: state, severity: critical}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}{{ .Labels.device }} at {{ .Labels.site }} is overdue{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Overdue"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *alarms
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT max("open") FROM "alarm" WHERE "kind" = 'overdue' AND time >= now() - 72h GROUP BY "site", "device"
          - *latest
          - *positive

      - uid: plumb-4-battery-low
        title: Battery low
        labels: {plumb: event, severity: warning}
        annotations:
          summary: >-
            {{ if index .Labels "site" }}The battery of {{ .Labels.device }} at {{ .Labels.site }} is low{{ else }}Grafana cannot read InfluxDB, so nobody is being watched for "Battery low"{{ end }}
        dashboardUid: plumb-live
        panelId: 1
        condition: fires
        for: 0s
        noDataState: OK
        execErrState: Error
        data:
          - refId: A
            datasourceUid: plumb-influx
            relativeTimeRange: *news
            model:
              rawQuery: true
              resultFormat: time_series
              query: SELECT count("open") FROM "alarm" WHERE "kind" = 'battery_low' AND $timeFilter GROUP BY "site", "device"
          - *latest
          - *positive
