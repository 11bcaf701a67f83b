package ntrip

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

const (
	// The largest public casters list some thousands of mounts, in under a megabyte.
	maxSourcetableBytes = 4 << 20
	maxNameBytes        = 100
	mountsToSuggest     = 5
)

type mount struct {
	name           string
	latDeg, lonDeg float64
	rtcm3          bool
}

func readSourcetable(body io.Reader) (mounts []mount) {
	for lines := bufio.NewScanner(io.LimitReader(body, maxSourcetableBytes)); lines.Scan() && !strings.HasPrefix(lines.Text(), "ENDSOURCETABLE"); {
		fields := strings.Split(lines.Text(), ";")
		if len(fields) < 11 || fields[0] != "STR" || len(fields[1]) > maxNameBytes {
			continue
		}
		// A caster's text must not steer a terminal.
		m := mount{name: strings.Trim(strconv.QuoteToASCII(fields[1]), `"`)}
		m.rtcm3 = strings.HasPrefix(strings.ToUpper(strings.ReplaceAll(fields[3], " ", "")), "RTCM3")
		m.latDeg, _ = strconv.ParseFloat(strings.TrimSpace(fields[9]), 64)
		m.lonDeg, _ = strconv.ParseFloat(strings.TrimSpace(fields[10]), 64)
		mounts = append(mounts, m)
	}
	return mounts
}

func (m mount) distanceKm(from model.Fix) float64 {
	const earthRadiusKm, radians = 6371, math.Pi / 180
	sin1, cos1 := math.Sincos(m.latDeg * radians)
	sin2, cos2 := math.Sincos(from.LatDeg.Value * radians)
	cosAngle := sin1*sin2 + cos1*cos2*math.Cos((m.lonDeg-from.LonDeg.Value)*radians)
	if math.IsNaN(cosAngle) {
		cosAngle = -1
	}
	return earthRadiusKm * math.Acos(max(-1, min(cosAngle, 1)))
}

// MountError says that a caster does not have the mount, and which it has.
type MountError struct {
	wanted string
	mounts []mount
	// unlisted is a bare 404, after which the sourcetable must be asked for.
	unlisted bool
	from     model.Fix
}

func (e *MountError) Error() string {
	text := fmt.Sprintf("the caster has no mount %q now", e.wanted)
	if e.wanted == "" {
		text = "the URL names no mount"
	}
	if len(e.mounts) == 0 {
		return text + ", and lists none"
	}
	located := e.from.LatDeg.Valid
	// A slip of the shift key comes first, and what a receiver cannot use comes last.
	rank := func(m mount) float64 {
		switch {
		case strings.EqualFold(m.name, e.wanted):
			return -1
		case !m.rtcm3:
			return math.Inf(1)
		case located:
			return m.distanceKm(e.from)
		}
		return 0
	}
	best := slices.SortedStableFunc(slices.Values(e.mounts), func(a, b mount) int { return cmp.Compare(rank(a), rank(b)) })
	var names []string
	for _, m := range best[:min(len(best), mountsToSuggest)] {
		switch {
		case !m.rtcm3:
			names = append(names, m.name+" (not RTCM 3)")
		case located:
			names = append(names, fmt.Sprintf("%s (%.0f km)", m.name, m.distanceKm(e.from)))
		default:
			names = append(names, m.name)
		}
	}
	if located {
		return fmt.Sprintf("%s; the nearest of its %d: %s", text, len(best), strings.Join(names, ", "))
	}
	return fmt.Sprintf("%s; among its %d (a fix would tell the nearest): %s", text, len(best), strings.Join(names, ", "))
}
