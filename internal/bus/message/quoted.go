package message

import "regexp"

// Firmware often builds its JSON from strings, and Arduino pads those with spaces.
const quotedNumber = `" *(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?) *"`

var (
	quotedItem = regexp.MustCompile(`^` + quotedNumber + `$`)
	// quotedField has the numbers that devices send, but for a baro's series.
	quotedField = regexp.MustCompile(`("(?:seq|t_ms|lat|lon|height_m|h_acc_m|v_acc_m|sats|age_s|depth|dropped|battery_pct)"\s*:\s*)` + quotedNumber)
)

func unquoteItem(item []byte) []byte {
	if item[0] != '"' {
		return item
	}
	return quotedItem.ReplaceAll(item, []byte("$1"))
}

func unquoteFields(payload []byte) []byte { return quotedField.ReplaceAll(payload, []byte("$1$2")) }
