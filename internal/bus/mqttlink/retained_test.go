package mqttlink

import (
	"strings"
	"testing"
	"time"
)

func TestASecondSubscriptionBringsOnlyWhatWasMissed(t *testing.T) {
	// A capital letter is retained.
	for came, want := range map[string]string{"A A": "A", "A B": "A B", "A b A": "A b", "b B b": "b b", "A late A": "A A"} {
		r := newRetainedOnce(time.Time{})
		var got []string
		for word := range strings.FieldsSeq(came) {
			d := Delivery{topic: "t", payload: []byte(strings.ToLower(word))}
			if word != strings.ToLower(word) {
				d.header |= flagRetain
			}
			if word == "late" {
				r.expire(time.Time{}.Add(2 * repeatsWithin))
			} else if r.isNews(&d) {
				got = append(got, word)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v, want %s", came, got, want)
		}
	}
}
