package influx

import (
	"errors"
	"strings"

	"plumbline/internal/store"
)

// errEnough ends inParts early, and is no failure.
var errEnough = errors.New("enough has been read")

// inParts runs a query over a period. InfluxDB 3 Core keeps a file for every ten recorded minutes,
// and refuses, before it reads any, a query whose period touches more than 432. The period is then
// halved until each part is answered. The parts are asked in time order, or else the latest first.
func inParts(period store.Period, latestFirst bool, query func(store.Period) error) error {
	for parts := []store.Period{period}; len(parts) > 0; {
		part := parts[len(parts)-1]
		parts = parts[:len(parts)-1]
		switch err := query(part); {
		case errors.Is(err, errEnough):
			return nil
		case exceedsFileLimit(err) && part.FromMs < part.ToMs:
			middleMs := part.FromMs + (part.ToMs-part.FromMs)/2
			next, after := store.Period{FromMs: part.FromMs, ToMs: middleMs}, store.Period{FromMs: middleMs + 1, ToMs: part.ToMs}
			if latestFirst {
				next, after = after, next
			}
			parts = append(parts, after, next)
		case err != nil:
			return err
		}
	}
	return nil
}

// exceedsFileLimit goes by the two words that the releases' different wordings share.
func exceedsFileLimit(err error) bool {
	if err == nil {
		return false
	}
	text := strings.ToLower(err.Error())
	return strings.Contains(text, "parquet files") && strings.Contains(text, "limit")
}
