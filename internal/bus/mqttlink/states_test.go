package mqttlink

import (
	"strings"
	"testing"
	"time"
)

func TestARepeatedOldStateIsFollowedByTheLatest(t *testing.T) {
	// A capital letter is retained, and a primed one repeated.
	for came, want := range map[string]string{
		"A b a'":      "a b a b",
		"B a' b'":     "b a b b",
		"a' B":        "a b",
		"b a'":        "b a",
		"A b late a'": "a b a",
	} {
		s := newStates(time.Time{})
		var deliveries []Delivery
		for word := range strings.FieldsSeq(came) {
			if word == "late" {
				s.expire(time.Time{}.Add(2 * repeatsWithin))
				continue
			}
			d := Delivery{topic: "t", payload: []byte(strings.ToLower(word[:1])), receipts: new(receipts)}
			if word != strings.ToLower(word) {
				d.header |= flagRetain
			}
			if len(word) > 1 {
				d.header |= flagRepeat
			}
			before := len(deliveries)
			if deliveries = s.follow(append(deliveries, d), d); len(deliveries) > before+1 && deliveries[before+1].receipts != nil {
				t.Errorf("%s: a message would be acknowledged twice", came)
			}
		}
		var got []string
		for _, d := range deliveries {
			got = append(got, string(d.payload))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v, want %s", came, got, want)
		}
	}
}
