openapi: 3.0.3
info:
  title: Plumbline console
  version: "1"
  description: |
    The API behind the console's page. Times are Unix milliseconds, and lengths are metres.
    Later releases may add fields, so ignore those you do not know.

    With `--accounts`, every route needs a login, and any method but GET needs the commander role.
    A browser's request from another origin is refused. Errors are one sentence of plain text.
servers:
  - url: /api/v1
security: [{}, { basic: [] }, { cookie: [] }]
paths:
  /state:
    get:
      operationId: getState
      summary: Every device, the recent events and open alerts, and the plans
      parameters: [$ref: "#/components/parameters/trace"]
      responses:
        "200": { description: The state, content: { application/json: { schema: { $ref: "#/components/schemas/Update" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /stream:
    get:
      operationId: streamState
      summary: The state and then its changes, as server-sent events
      description: |
        Each event's data is an `Update`. The first is the whole state. Later ones have the devices that
        changed, with new trace points only; events that are new or newly acknowledged; and `plans` or `incidents` if one changed.
        There is at least one a second.
      parameters: [$ref: "#/components/parameters/trace"]
      responses:
        "200": { description: An endless stream, content: { text/event-stream: { schema: { type: string } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /session:
    get:
      operationId: getSession
      summary: Who is asking, and what this console has
      responses:
        "200": { description: The session, content: { application/json: { schema: { $ref: "#/components/schemas/Session" } } } }
        default: { $ref: "#/components/responses/Refusal" }

  /sites/{site}/devices/{device}:
    parameters: &device [$ref: "#/components/parameters/site", $ref: "#/components/parameters/device"]
    get:
      operationId: getDevice
      summary: One device, with its trace and its last 200 events
      responses:
        "200": { description: The device, content: { application/json: { schema: { $ref: "#/components/schemas/Device" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/devices/{device}/floor:
    parameters: *device
    post:
      operationId: correctFloor
      summary: Tell the fuser which floor the wearer is really on
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [set_floor], properties: { set_floor: { type: integer }, t_ms: { type: integer, format: int64, description: When it was true. The default is now. } } }
      responses:
        "202": { description: The broker has it. A `floor_corrected` event follows when the fuser has applied it. }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/devices/{device}/name:
    parameters: *device
    put:
      operationId: nameDevice
      summary: Name the wearer
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [name], properties: { name: { type: string, description: Up to 200 bytes. Empty removes the name. } } }
      responses:
        "204": { description: The broker has it }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/devices/{device}/acknowledgements:
    parameters: *device
    post:
      operationId: acknowledge
      summary: Acknowledge some of a device's events, for every console
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [ids]
              properties:
                ids: { type: array, minItems: 1, maxItems: 500, items: { type: string } }
                close_id: { type: string, description: "An open mayday for the fuser to close, because its wearer cannot withdraw it. Anything else gets 409" }
      responses:
        "204": { description: The broker has it }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/devices/{device}/guides:
    parameters: *device
    post:
      operationId: getGuides
      summary: How to set a phone up as this device
      description: It changes nothing. It is a POST so that the password is in no URL.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, properties: { password: { type: string, description: "The device's, to be put in the codes" } } }
      responses:
        "200":
          description: A guide for each app
          content:
            application/json:
              schema: { type: object, required: [guides], properties: { guides: { type: array, items: { $ref: "#/components/schemas/Guide" } } } }
        default: { $ref: "#/components/responses/Refusal" }

  /sites/{site}/incident:
    parameters: [$ref: "#/components/parameters/site"]
    get:
      operationId: getIncident
      summary: A site's open or last incident, its latest roll call, and who is inside or missing
      responses: &incident
        "200": { description: The site as it now is, content: { application/json: { schema: { $ref: "#/components/schemas/SiteIncident" } } } }
        default: { $ref: "#/components/responses/Refusal" }
    post:
      operationId: startIncident
      summary: Start an incident now
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: { $ref: "#/components/schemas/Name" }
                inside_limit_s: { $ref: "#/components/schemas/Timer" }
                roll_call_every_s: { $ref: "#/components/schemas/Timer" }
                new_building: { type: boolean, description: Removes the site's plan and what was learnt of its building }
      responses: *incident
    put:
      operationId: changeIncident
      summary: Replace the open incident's name and timers
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: { $ref: "#/components/schemas/Name" }
                inside_limit_s: { $ref: "#/components/schemas/Timer" }
                roll_call_every_s: { $ref: "#/components/schemas/Timer" }
      responses: *incident
  /sites/{site}/incident/close:
    parameters: [$ref: "#/components/parameters/site"]
    post:
      operationId: closeIncident
      summary: Close the open incident
      description: It answers 409 unless `confirmed` lists every device that is inside or missing.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, properties: { confirmed: { type: array, items: { $ref: "#/components/schemas/Name" } } } }
      responses: *incident
  /sites/{site}/roll-calls:
    parameters: [$ref: "#/components/parameters/site"]
    post:
      operationId: recordRollCall
      summary: Record a roll call of the open incident
      description: Whoever has no `answered_ms` is missing. So is anyone left out who is inside, or was missing before.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                started_ms: { $ref: "#/components/schemas/Time" }
                people:
                  type: array
                  items: { type: object, required: [device], properties: { device: { $ref: "#/components/schemas/Name" }, answered_ms: { $ref: "#/components/schemas/Time" } } }
      responses: *incident
  /sites/{site}/devices/{device}/answer:
    parameters: *device
    post:
      operationId: recordLateAnswer
      summary: Note that someone who was missing at the latest roll call has now answered
      responses: *incident
  /sites/{site}/devices/{device}/team:
    parameters: *device
    put:
      operationId: setTeam
      summary: Put the wearer in a team
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [name], properties: { name: { type: string, description: Up to 200 bytes. Empty is no team. } } }
      responses:
        "204": { description: The broker has it }
        default: { $ref: "#/components/responses/Refusal" }

  /sites/{site}/plan:
    parameters: [$ref: "#/components/parameters/site"]
    get:
      operationId: getPlan
      summary: The plan in force at a site
      responses:
        "200": &plan { description: The plan, content: { application/json: { schema: { $ref: "#/components/schemas/Plan" } } } }
        default: { $ref: "#/components/responses/Refusal" }
    put:
      operationId: putPlan
      summary: Give a site its own plan, which the running fuser takes up
      parameters:
        - { name: dry_run, in: query, description: Check the plan and do not save it, schema: { type: boolean } }
      requestBody:
        required: true
        description: Any content type but JSON is read as a plan file. The limit is 256 KiB.
        content:
          application/json: { schema: { $ref: "#/components/schemas/Plan" } }
          application/toml: {}
      responses:
        "200": *plan
        default: { $ref: "#/components/responses/Refusal" }
    delete:
      operationId: deletePlan
      summary: Return a site to the default plan
      responses:
        "204": { description: The broker has it }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/plan.toml:
    parameters: [$ref: "#/components/parameters/site"]
    get:
      operationId: getPlanFile
      summary: The plan in force, as a file for --building
      responses:
        "200": { description: A plan file, content: { application/toml: {} } }
        default: { $ref: "#/components/responses/Refusal" }

  /missions:
    get:
      operationId: listMissions
      summary: The stored missions, the latest first
      responses:
        "200":
          description: The missions
          content:
            application/json:
              schema: { type: object, required: [missions], properties: { missions: { type: array, items: { $ref: "#/components/schemas/Mission" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}:
    parameters: &selection
      - $ref: "#/components/parameters/site"
      - { name: mission, in: path, required: true, description: A mission's name or an incident's, schema: { $ref: "#/components/schemas/Name" } }
      - { name: device, in: query, description: Only these devices, schema: { type: array, items: { $ref: "#/components/schemas/Name" } } }
      - { name: from_ms, in: query, schema: { $ref: "#/components/schemas/Time" } }
      - { name: to_ms, in: query, schema: { $ref: "#/components/schemas/Time" } }
      - { name: from, in: query, description: "In place of from_ms, a time as plumb missions takes it, such as 10:02", schema: { type: string } }
      - { name: to, in: query, description: The same for to_ms, schema: { type: string } }
      - { name: time_zone, in: query, description: "Of those times and of the report, such as Europe/Berlin", schema: { type: string, default: UTC } }
    get:
      operationId: openMission
      summary: A mission, thinned for playback
      description: It has 600 steps, or down to 60 for a large crew. Ask for a shorter period to get finer ones.
      responses:
        "200": &playback { description: The mission, content: { application/json: { schema: { $ref: "#/components/schemas/Playback" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}/hindsight:
    parameters: *selection
    get:
      operationId: rerunMission
      summary: A mission's readings and corrections fused again, as replay --crew --hindsight does. Nothing is stored
      parameters:
        - { name: plan, in: query, description: "The plan at the mission's end, or the site's present one", schema: { type: string, enum: [recorded, present], default: recorded } }
      responses:
        "200": *playback
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}/export:
    parameters: *selection
    get:
      operationId: exportMission
      summary: A mission in full, as plumb export writes it
      parameters:
        - { name: format, in: query, description: "A plot needs one device, and html is the after-action report", schema: { type: string, default: csv, enum: [csv, jsonl, gpx, kml, png, svg, html] } }
        - { name: content, in: query, description: For csv and jsonl, schema: { type: string, enum: [estimates, events, raw, reference, status, floors] } }
      responses:
        "200": { description: "The file. If the store fails on the way, the connection is broken off.", content: { "*/*": {} } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}/visits:
    parameters: *selection
    get:
      operationId: whoWasOn
      summary: Who was on a floor, or may have been
      parameters: [{ name: floor, in: query, required: true, schema: { type: integer } }]
      responses:
        "200": { description: The answer, content: { application/json: { schema: { $ref: "#/components/schemas/Visits" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}/whereabouts:
    parameters: *selection
    get:
      operationId: whereWasEveryone
      summary: Where everyone was at an instant
      parameters: [{ name: at, in: query, required: true, description: A time as for from, schema: { type: string } }]
      responses:
        "200": { description: The answer, content: { application/json: { schema: { $ref: "#/components/schemas/Whereabouts" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /sites/{site}/missions/{mission}/floors:
    parameters: *selection
    get:
      operationId: timeOnFloors
      summary: Everyone's time inside and on each floor
      responses:
        "200": { description: The answer, content: { application/json: { schema: { $ref: "#/components/schemas/TimesSpent" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /recordings:
    post:
      operationId: openRecording
      summary: Fuse a recording for playback, without storing it
      parameters:
        - { name: site, in: query, description: Use this site's plan, schema: { $ref: "#/components/schemas/Name" } }
        - { name: floor_height_m, in: query, description: Or assume equal storeys. With neither the default plan is used., schema: { oneOf: [{ type: number }, { type: string, enum: [unknown] }] } }
      requestBody:
        required: true
        description: The files of one recording, or a zip. A name may have folders. The limits are 200 files, 256 MiB, and 1 GiB unpacked.
        content:
          multipart/form-data:
            schema: { type: object, properties: { file: { type: array, items: { type: string, format: binary } } } }
      responses:
        "200": *playback
        default: { $ref: "#/components/responses/Refusal" }

components:
  securitySchemes:
    basic: { type: http, scheme: basic }
    cookie: { type: apiKey, in: cookie, name: plumb_session }
  parameters:
    site: { name: site, in: path, required: true, schema: { $ref: "#/components/schemas/Name" } }
    device: { name: device, in: path, required: true, schema: { $ref: "#/components/schemas/Name" } }
    trace: { name: trace, in: query, description: "False leaves the traces empty, which is most of the bytes", schema: { type: boolean, default: true } }
  responses:
    Refusal:
      description: |
        | Status | Cause |
        |---|---|
        | 400, 413, 422 | The request is wrong or too large, or the recording cannot be read |
        | 401, 403, 421, 429 | No login; not a commander, or another origin; an unknown host name; too many wrong passwords |
        | 404 | No such site, device or mission, or no store |
        | 409 | An incident is open, or none is; its name was used before; someone is inside or missing |
        | 502 | The store cannot be read |
        | 503 | The broker is away, or the console is busy. Nothing was changed |
        | 504 | The broker did not answer. The change may still take effect |
      content: { text/plain: { schema: { type: string } } }
  schemas:
    Name: { type: string, pattern: "^[A-Za-z0-9_-]{1,64}$" }
    Time: { type: integer, format: int64, minimum: 0 }
    Carrier: { type: string, enum: [person, vehicle, drone] }
    FloorBasis: { type: string, enum: [assumed, door, crew, person] }
    Period:
      type: object
      required: [from_ms, to_ms]
      properties: { from_ms: { type: integer, format: int64 }, to_ms: { $ref: "#/components/schemas/Time" } }
    Update:
      type: object
      required: [now_ms, broker_connected, devices, events]
      properties:
        now_ms: { type: integer, format: int64, description: The server's clock }
        broker_connected: { type: boolean, description: False while nothing new can arrive }
        devices: { type: array, items: { $ref: "#/components/schemas/Device" } }
        events: { type: array, description: "The last 200, and older alerts that are open or unacknowledged", items: { $ref: "#/components/schemas/Event" } }
        alarms:
          type: array
          description: All that are open or unacknowledged, the most dangerous first. A stream gives them again when they change.
          items: { $ref: "#/components/schemas/Event" }
        unwatched:
          type: array
          description: Sites whose fuser has stopped, so that no alarm can come. An entry without a site is a fuser of all sites.
          items: { type: object, required: [heard_ms], properties: { site: { $ref: "#/components/schemas/Name" }, heard_ms: { $ref: "#/components/schemas/Time" } } }
        buildings: { type: object, description: "By site. It replaces the last, and is absent if nothing has changed", additionalProperties: { $ref: "#/components/schemas/Building" } }
        plans:
          type: object
          required: [default, sites]
          properties:
            default: { $ref: "#/components/schemas/Plan" }
            sites: { type: object, additionalProperties: { $ref: "#/components/schemas/Plan" } }
        incidents: { type: object, description: By site, additionalProperties: { $ref: "#/components/schemas/SiteIncident" } }
    Timer: { type: integer, minimum: 0, maximum: 86400, description: Seconds. It is off if 0 or absent. }
    SiteIncident:
      type: object
      description: The incident and roll_call messages of docs/messages.md. The roll call may be of an earlier incident.
      properties:
        incident:
          type: object
          required: [name, started_ms]
          properties:
            name: { $ref: "#/components/schemas/Name" }
            started_ms: { $ref: "#/components/schemas/Time" }
            started_by: { type: string }
            new_building: { type: boolean }
            inside_limit_s: { $ref: "#/components/schemas/Timer" }
            roll_call_every_s: { $ref: "#/components/schemas/Timer" }
            closed_ms: { $ref: "#/components/schemas/Time" }
            closed_by: { type: string }
            left_inside: { type: array, items: { $ref: "#/components/schemas/Name" } }
            earlier_names: { type: array, items: { $ref: "#/components/schemas/Name" } }
        roll_call:
          type: object
          required: [t_ms, started_ms, people]
          properties:
            t_ms: { $ref: "#/components/schemas/Time" }
            started_ms: { $ref: "#/components/schemas/Time" }
            by: { type: string }
            people:
              type: array
              items:
                type: object
                required: [device, mission, indoor]
                properties:
                  device: { $ref: "#/components/schemas/Name" }
                  mission: { $ref: "#/components/schemas/Name" }
                  name: { type: string }
                  team: { type: string }
                  answered_ms: { $ref: "#/components/schemas/Time" }
                  indoor: { type: boolean }
                  floor: { type: integer }
                  floor_confidence: { type: number }
        unaccounted: { type: array, description: Those inside or missing. Only getIncident gives them., items: { $ref: "#/components/schemas/Name" } }
    Device:
      type: object
      description: A device is forgotten after a day of silence.
      required: [site, device, heard_ms, trace]
      properties:
        site: { $ref: "#/components/schemas/Name" }
        device: { $ref: "#/components/schemas/Name" }
        name: { type: string, description: What a commander has named the wearer }
        team: { type: string }
        inside_since_ms: { type: integer, format: int64, description: "When the wearer went indoors, by the fuser's clock" }
        estimate: { $ref: "#/components/schemas/Estimate" }
        floor_name: { type: string }
        level: { $ref: "#/components/schemas/Level" }
        heard_ms: { type: integer, format: int64, description: "When the estimate arrived, or 0 if nothing says when the device was last heard" }
        measured_ms: { type: integer, format: int64, description: "When its reading was taken, by the server's clock. Its age counts from this." }
        from_alarm: { type: boolean, description: "The estimate is only the place that an open alarm gives, and its height means nothing" }
        carrier: { $ref: "#/components/schemas/Carrier" }
        status: { $ref: "#/components/schemas/Status" }
        reference: { type: boolean, description: Whether it is a stationary barometer }
        trace:
          type: array
          description: A point a second, for five minutes
          items:
            type: object
            required: [t_ms, relative_m]
            properties: { t_ms: { $ref: "#/components/schemas/Time" }, relative_m: { type: number }, height_m: { type: number }, sigma_m: { type: number } }
        events: { type: array, description: Only when one device is asked for, items: { $ref: "#/components/schemas/Event" } }
    Estimate:
      type: object
      description: The estimate message of docs/messages.md. In a playback it has a level, no mission, and no position once indoors.
      required: [t_ms, relative_m, floor_settled, floor_confidence, indoor, fix, speed_mps]
      properties:
        mission: { $ref: "#/components/schemas/Name" }
        t_ms: { $ref: "#/components/schemas/Time" }
        height_m: { type: number }
        sigma_m: { type: number }
        relative_m: { type: number }
        floor: { type: integer }
        floor_alt: { type: integer }
        floor_low: { type: integer }
        floor_high: { type: integer }
        floor_basis: { $ref: "#/components/schemas/FloorBasis" }
        site_m: { type: number }
        warning: { type: string }
        clock_offset_ms: { type: integer, description: "Add it to t_ms for the time by the fuser's clock. Absent while the device's clock is right, or its error is not known" }
        motion: { type: string, enum: [moving, still, down], description: "Absent while no accelerometer reports: the wearer is then not monitored for man-down" }
        floor_settled: { type: boolean }
        floor_confidence: { type: number, minimum: 0, maximum: 1 }
        indoor: { type: boolean }
        fix: { type: string, enum: [fixed, float, dgps, single, none] }
        speed_mps: { type: number }
        lat: { type: number }
        lon: { type: number }
        level: { $ref: "#/components/schemas/Level" }
    Level:
      type: object
      description: Where the page draws someone. It is absent on a floor that the plan lacks.
      required: [elevation_m, spread_m]
      properties:
        elevation_m: { type: number, description: Over the entry floor }
        from_start: { type: boolean, description: "The entry floor's height is unknown, so elevation_m is over the track's start" }
        spread_m: { type: number, description: Half the uncertainty bar }
        doubtful: { type: boolean }
    Status:
      type: object
      description: The status message of docs/messages.md
      required: [mission, online]
      properties:
        mission: { $ref: "#/components/schemas/Name" }
        t_ms: { $ref: "#/components/schemas/Time" }
        online: { type: boolean }
        lost: { type: boolean }
        source: { type: string }
        carrier: { $ref: "#/components/schemas/Carrier" }
        clock: { type: string }
        battery_pct: { type: number }
        sensors: { type: object, properties: { baro: { type: string }, gnss: { type: string }, button: { type: string } } }
        corrections: { type: object, properties: { state: { type: string }, age_s: { type: number } } }
        spool: { type: object, properties: { depth: { type: integer }, dropped: { type: integer } } }
    Event:
      type: object
      description: The event message of docs/messages.md, with its device and whether it needs attention
      required: [site, device, mission, id, t_ms, kind, indoor, severity]
      properties:
        site: { type: string, description: Empty for a recording of no site }
        device: { $ref: "#/components/schemas/Name" }
        mission: { $ref: "#/components/schemas/Name" }
        id: { type: string }
        t_ms: { $ref: "#/components/schemas/Time" }
        kind: { type: string }
        unplaced: { type: boolean, description: "Nothing is known of where the wearer is, and indoor says nothing" }
        floor: { type: integer }
        floor_confidence: { type: number }
        indoor: { type: boolean }
        from_floor: { type: integer }
        floor_low: { type: integer }
        floor_high: { type: integer }
        floor_basis: { $ref: "#/components/schemas/FloorBasis" }
        site_m: { type: number }
        detail: { type: string }
        by: { type: string, description: Who gave a correction or closed a mayday }
        set_floor: { type: integer }
        set_at_ms: { $ref: "#/components/schemas/Time" }
        duration_s: { type: number }
        severity:
          type: string
          enum: [critical, warning, minor, info]
          description: Gravest first. docs/alerts.md gives that of each kind.
        alert: { type: boolean, description: Whether it is graver than info and so wants acknowledging }
        acknowledged: { type: boolean, description: Never set in a playback }
        acknowledged_by: { type: string }
        acknowledged_ms: { $ref: "#/components/schemas/Time" }
        open: { type: boolean, description: Whether the alarm's cause still lasts. Acknowledging does not close it. }
        opened_ms: { $ref: "#/components/schemas/Time" }
        closed_ms: { $ref: "#/components/schemas/Time" }
    Plan:
      type: object
      description: It has either floor_height_m or floors. Elevations may be sent over any datum, and come back over the entry floor.
      properties:
        entry_floor: { type: integer }
        floor_height_m: { type: number }
        floors:
          type: array
          items:
            type: object
            required: [number, elevation_m]
            properties: { number: { type: integer }, elevation_m: { type: number }, name: { type: string } }
        assumed: { type: boolean, readOnly: true, description: The floor height is a guess }
        unknown: { type: boolean, readOnly: true, description: Nobody has even guessed it }
        own: { type: boolean, readOnly: true, description: It was saved for this site }
    Building:
      type: object
      description: What a site has learnt, as in schemas/building.schema.json
      properties:
        floors: { type: array, items: { type: object, additionalProperties: true } }
        doors: { type: array, items: { type: object, additionalProperties: true } }
        warning: { type: string }
    Session:
      type: object
      required: [role, sites, has_store, phone_login]
      properties:
        user: { type: string, description: Absent without accounts }
        role: { type: string, enum: [viewer, commander] }
        sites: { type: array, description: Those given by --site. None means all., items: { $ref: "#/components/schemas/Name" } }
        has_store: { type: boolean }
        phone_login: { type: boolean, description: Whether devices have passwords }
        broker_url: { type: string, description: Where devices publish }
        doubtful_below: { type: number, description: The floor_confidence under which a floor is doubtful }
        wide_floors: { type: integer, description: How many floors a doubtful range spans before the height is said first }
    Mission:
      type: object
      required: [site, mission, devices, from_ms, to_ms]
      properties:
        site: { $ref: "#/components/schemas/Name" }
        mission: { $ref: "#/components/schemas/Name" }
        devices: { type: array, items: { $ref: "#/components/schemas/Name" } }
        from_ms: { $ref: "#/components/schemas/Time" }
        to_ms: { $ref: "#/components/schemas/Time" }
        incident: { type: object, description: "If the name is an incident's, its message of docs/messages.md, without earlier_names" }
    Visits:
      type: object
      description: docs/history.md explains each presence
      required: [site, mission, from_ms, to_ms, visits]
      properties:
        site: { $ref: "#/components/schemas/Name" }
        mission: { $ref: "#/components/schemas/Name" }
        from_ms: { $ref: "#/components/schemas/Time" }
        to_ms: { $ref: "#/components/schemas/Time" }
        floor: { type: integer }
        visits:
          type: array
          items:
            type: object
            required: [device, presence, from_ms, to_ms]
            properties:
              device: { $ref: "#/components/schemas/Name" }
              name: { type: string }
              team: { type: string }
              presence: { type: string, enum: ["on", last_known, possible, passing, unseen] }
              from_ms: { $ref: "#/components/schemas/Time" }
              to_ms: { $ref: "#/components/schemas/Time" }
              settled_ms: { type: integer }
              doubtful_ms: { type: integer }
              assumed_ms: { type: integer }
              unheard_ms: { type: integer }
              remarks: { type: string }
    Whereabouts:
      type: object
      description: The instant is both from_ms and to_ms
      required: [site, mission, from_ms, to_ms, crew]
      properties:
        site: { $ref: "#/components/schemas/Name" }
        mission: { $ref: "#/components/schemas/Name" }
        from_ms: { $ref: "#/components/schemas/Time" }
        to_ms: { $ref: "#/components/schemas/Time" }
        crew:
          type: array
          items:
            type: object
            required: [device, unseen, unheard, place]
            properties:
              device: { $ref: "#/components/schemas/Name" }
              name: { type: string }
              team: { type: string }
              estimate: { $ref: "#/components/schemas/Estimate" }
              unseen: { type: boolean, description: "There was no data, so the estimate is only the last known" }
              unheard: { type: boolean, description: The estimate arrived only later }
              place: { type: string }
              remarks: { type: string }
    TimesSpent:
      type: object
      description: inside_ms is the sum of the floors, unsettled_ms and unseen_inside_ms
      required: [site, mission, from_ms, to_ms, crew]
      properties:
        site: { $ref: "#/components/schemas/Name" }
        mission: { $ref: "#/components/schemas/Name" }
        from_ms: { $ref: "#/components/schemas/Time" }
        to_ms: { $ref: "#/components/schemas/Time" }
        crew:
          type: array
          items:
            type: object
            required: [device, inside_ms, floors]
            properties:
              device: { $ref: "#/components/schemas/Name" }
              name: { type: string }
              team: { type: string }
              inside_ms: { type: integer }
              floors: { type: array, items: { type: object, properties: { floor: { type: integer }, settled_ms: { type: integer }, doubtful_ms: { type: integer }, assumed_ms: { type: integer } } } }
              unsettled_ms: { type: integer }
              unseen_inside_ms: { type: integer }
              outdoors_ms: { type: integer }
              unseen_outside_ms: { type: integer }
    Playback:
      type: object
      required: [site, mission, from_ms, to_ms, step_ms, plan, devices, events]
      properties:
        site: { type: string, description: Empty for a recording of no site }
        mission: { type: string, description: For a recording its first file or folder }
        from_ms: { $ref: "#/components/schemas/Time" }
        to_ms: { $ref: "#/components/schemas/Time" }
        hindsight: { type: boolean, description: The mission was fused again and is not the record }
        building: { $ref: "#/components/schemas/Building" }
        buildings:
          type: array
          description: What the site had learnt. Each holds from its time until the next. The last is building
          items:
            type: object
            required: [t_ms, building]
            properties:
              t_ms: { $ref: "#/components/schemas/Time" }
              building: { $ref: "#/components/schemas/Building" }
        open_at_ms: { type: integer, description: When the first tracks have had time to learn whether they are indoors }
        step_ms: { type: integer }
        plan: { $ref: "#/components/schemas/Plan" }
        plans:
          type: array
          description: Each holds from its time until the next, and the first also before it. The last is plan
          items:
            type: object
            required: [t_ms, plan]
            properties:
              t_ms: { $ref: "#/components/schemas/Time" }
              plan: { $ref: "#/components/schemas/Plan" }
        devices:
          type: array
          items:
            type: object
            required: [device, estimates, gaps]
            properties:
              device: { $ref: "#/components/schemas/Name" }
              name: { type: string, description: The last of names }
              names:
                type: array
                description: Each holds from its time until the next. An empty one removes the name
                items:
                  type: object
                  required: [t_ms, name]
                  properties:
                    t_ms: { $ref: "#/components/schemas/Time" }
                    name: { type: string }
              carriers:
                type: array
                description: Each holds from its time until the next. Before the first, a person carries the device
                items:
                  type: object
                  required: [t_ms, carrier]
                  properties:
                    t_ms: { $ref: "#/components/schemas/Time" }
                    carrier: { type: string, enum: [person, vehicle, drone] }
              outages: { type: array, description: When nothing arrived from the device even if its backlog came later, items: { $ref: "#/components/schemas/Period" } }
              estimates: { type: array, description: Each holds until the next or a gap, items: { $ref: "#/components/schemas/Estimate" } }
              gaps: { type: array, items: { $ref: "#/components/schemas/Period" } }
        events: { type: array, items: { $ref: "#/components/schemas/Event" } }
        warnings: { type: array, description: What was amiss in a recording or is missing from the record, items: { type: string } }
    Guide:
      type: object
      required: [app, steps, fields]
      properties:
        app: { type: string }
        steps: { type: array, items: { type: string } }
        warning: { type: string, description: Why the steps cannot work yet }
        fields:
          type: array
          items:
            type: object
            required: [label, value]
            properties:
              label: { type: string }
              value: { type: string }
              qr: { type: array, description: "The value's QR code: a string for each row, with 1 for a dark module", items: { type: string, pattern: "^[01]+$" } }
