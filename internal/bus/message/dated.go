package message

import (
	"encoding/json"

	"plumbline/fuser/model"
)

// IsDated reports whether a payload states its own time, which decoding hides by filling in the arrival.
func IsDated(data []byte) bool {
	var stated struct {
		TimeMs model.Optional[int64] `json:"t_ms"`
	}
	return json.Unmarshal(data, &stated) == nil && stated.TimeMs.Valid
}
