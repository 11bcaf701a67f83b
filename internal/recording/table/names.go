package table

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"plumbline/internal/recording/field"
)

// role is the quantity that a column holds.
type role int

const (
	colTime role = iota
	colPressure
	colTemperature
	colLat
	colLon
	colHeight
	colFix
	colHAcc
	colVAcc
	colSats
	colGeoid
	colAx
	colAy
	colAz
	colSetFloor
	colDate
	colDevice
	colKind
	colCarrier
	roleCount
)

var (
	roleNames = [roleCount]string{
		"time", "pressure", "temperature", "lat", "lon", "height", "fix", "h_acc", "v_acc", "sats", "geoid",
		"ax", "ay", "az", "set_floor", "date", "device", "kind", "carrier",
	}
	// plainNames are the columns of Plumbline's own format.
	plainNames = []string{"time", "pressure_pa", "temperature_c", "lat", "lon", "height_m", "fix", "h_acc_m", "v_acc_m", "sats", "ax_mps2", "ay_mps2", "az_mps2", "set_floor", "carrier"}
	roleUnits  = [roleCount]field.Units{
		colTime: field.TimeUnits, colPressure: field.PressureUnits, colTemperature: field.TemperatureUnits,
		colLat: field.AngleUnits, colLon: field.AngleUnits,
		colHeight: field.LengthUnits, colHAcc: field.LengthUnits, colVAcc: field.LengthUnits, colGeoid: field.LengthUnits,
	}
)

// rank says how sure a name is. Of two columns for one role, the lower rank is read, but for the time
// and the pressure, whose values count too.
type rank int

const (
	rankMapped rank = iota
	rankPlain
	rankUsual
	rankLoose
	rankUnitOnly
	rankMentioned
	rankUnnamed
)

// meaning is what a column's name says.
type meaning struct {
	role  role
	rank  rank
	unit  field.Unit
	datum Datum
}

type rule struct {
	meaning
	pattern *regexp.Regexp
}

// newRule matches a squashed name: any words that only tell the source, one of names, and a unit.
func newRule(r role, rank rank, datum Datum, sources, names string) rule {
	sources = `(?:sensor|raw|value|data|reading|` + sources + `)*`
	units := strings.Join(slices.Sorted(maps.Keys(roleUnits[r])), "|")
	return rule{meaning{role: r, rank: rank, datum: datum}, regexp.MustCompile(`^` + sources + `(?:` + names + `)` + sources + `(?:in)?(` + units + `)?(?:mean|avg|average|median)?$`)}
}

const (
	clockWords     = `unix|epoch|utc|iso|iso8601|local|system|sample|log|logging|since1970|recorded|rtc`
	barometerWords = `baro|barometer|barometric|altimeter|air|atm|atmospheric|ambient|absolute|abs|static|station|bm[ep]\d*|ms\d{4}|dps\d+|lps\d+h?[bw]?`
	receiverWords  = `gps|gnss|location|loc|position|pos|geo`
	heightWords    = `(?:height|altitude|alt|elevation|ele|elev|hohe|h)`
)

// rules are compiled on first use, so that commands which read no table do not pay for them.
var rules = sync.OnceValue(func() []rule {
	return []rule{
		newRule(colTime, rankUsual, "", clockWords, `time|timestamp|datetime|dateandtime|unix|epoch|utc|t|ts|createdat|recordedat|zeit|zeitstempel|temps|tiempo|tempo|tijd|时间|時間|время`),
		newRule(colTime, rankLoose, "", clockWords, `(?:seconds|time)?elapsed(?:time|realtime)?|uptime|runtime|reltime|relativetime|(?:gps|gnss|app|device)time(?:stamp)?|uhrzeit|`),
		newRule(colDate, rankUsual, "", clockWords, `date|datum|fecha`),
		newRule(colPressure, rankUsual, "", barometerWords, `pressure|press|pres|(?:luft)?druck|pression|presion|pressione|pressao|(?:lucht)?druk|气压|気圧|давление`),
		newRule(colPressure, rankLoose, "", barometerWords, `p|baro|barometer|`),
		newRule(colTemperature, rankUsual, "", barometerWords, `temperature|temp|temperatur|temperatura|温度`),
		newRule(colLat, rankUsual, "", receiverWords, `(?:latitude|lat|latitud|breitengrad|breite|纬度)(?:wgs84)?`),
		newRule(colLon, rankUsual, "", receiverWords, `(?:longitude|lon|long|lng|longitud|langengrad|经度)(?:wgs84)?`),
		newRule(colHeight, rankUsual, Ellipsoid, receiverWords, `hae|`+heightWords+`(?:above)?(?:wgs84|ellipsoid|ellipsoidal|ell|hae)|(?:wgs84|ellipsoid|ellipsoidal)`+heightWords),
		newRule(colHeight, rankLoose, "", receiverWords, `height|altitude|alt|elevation|ele|elev|hohe|altitud`),
		newRule(colHeight, rankUnitOnly, SeaLevel, receiverWords, heightWords+`?(?:above)?(?:a?msl|asl|(?:mean)?sealevel)|(?:a?msl|sealevel|orthometric)`+heightWords),
		newRule(colGeoid, rankUsual, "", receiverWords, `geoid(?:al)?(?:height|separation|sep|undulation)?|undulation`),
		newRule(colFix, rankUsual, "", receiverWords, `fix|fixtype|fixquality|fixstatus`),
		newRule(colHAcc, rankUsual, "", receiverWords, `hacc|h(?:orizontal|oriz|or)?accuracy|horizontalacc|eph`),
		newRule(colHAcc, rankLoose, "", receiverWords, `accuracy`),
		newRule(colVAcc, rankUsual, "", receiverWords, `vacc|(?:v|vertical|vert|altitude)accuracy|verticalacc|epv`),
		newRule(colSats, rankUsual, "", receiverWords, `(?:num|n)?(?:sats|satellites)(?:used)?|numsv`),
		newRule(colAx, rankUsual, "", "", `axmps2`),
		newRule(colAy, rankUsual, "", "", `aymps2`),
		newRule(colAz, rankUsual, "", "", `azmps2`),
		newRule(colSetFloor, rankUsual, "", "", `setfloor`),
		newRule(colCarrier, rankUsual, "", "", `carrier`),
		newRule(colDevice, rankUsual, "", "", `device|deviceid`),
		newRule(colKind, rankUsual, "", "", `kind`),
	}
})

var (
	bracketedUnit = regexp.MustCompile(`[(\[]([^()\[\]]*)[)\]]$`)
	// These are in pascals too, but are not what the barometer felt.
	otherPressure = regexp.MustCompile(`sea|msl|qnh|qff|slp|diff|delta|rel|vapou?r|sound|dynamic|error|std|ref`)
)

// meaningOf recognises a column's name.
func meaningOf(name string) (meaning, bool) {
	const longestName = 100
	if len(name) > longestName || !strings.ContainsFunc(name, unicode.IsLetter) {
		return meaning{}, false
	}
	squashed := field.Squash(name)
	for _, rule := range rules() {
		parts := rule.pattern.FindStringSubmatch(squashed)
		if parts == nil {
			continue
		}
		found := rule.meaning
		found.unit = roleUnits[found.role][parts[1]]
		if found.rank == rankLoose && !looseEnough(found, squashed) {
			continue
		}
		if isPlain(name) {
			found.rank = rankPlain
			if found.role == colHeight {
				found.datum = Ellipsoid
			}
		}
		return found, true
	}
	if found, known := unitOnly(name, squashed); known {
		return found, true
	}
	return mentioned(name)
}

var bareWords = regexp.MustCompile(`time|elapsed|uhrzeit|baro|^(?:bm[ep]\d*)?p$`)

// looseEnough turns away a name that is nothing but a source, or a unit that could be anything.
func looseEnough(found meaning, squashed string) bool {
	if found.role != colTime && found.role != colPressure {
		return true
	}
	return bareWords.MatchString(squashed) || found.unit.Stated() && len(squashed) > 1 && squashed != "min" && squashed != "mb"
}

// unitOnly takes a name in any language by the unit in its brackets, such as phyphox's "X (hPa)".
func unitOnly(name, squashed string) (meaning, bool) {
	unit := unitIn(name)
	if pressure := field.PressureUnits[unit]; pressure.Stated() && !otherPressure.MatchString(squashed) {
		return meaning{role: colPressure, rank: rankUnitOnly, unit: pressure}, true
	}
	if unit == "s" || unit == "ms" {
		return meaning{role: colTime, rank: rankUnitOnly, unit: field.TimeUnits[unit]}, true
	}
	return meaning{}, false
}

// unitIn returns the squashed text of a name's last brackets. A ratio such as m/s is no unit of ours.
func unitIn(name string) string {
	if parts := bracketedUnit.FindStringSubmatch(field.Plain(name)); parts != nil && !strings.Contains(parts[1], "/") {
		return field.Squash(parts[1])
	}
	return ""
}

func isPlain(name string) bool {
	return slices.Contains(plainNames, strings.ToLower(strings.NewReplacer(" ", "_", "-", "_").Replace(strings.Trim(field.Plain(name), "'"))))
}
