package help

import "testing"

func TestHelpStaysTextInTheManPage(t *testing.T) {
	var page roff
	page.text(".PP", ".env is 'kept' in C:\\plumb\n'σ'")
	if want := ".PP\n\\&.env is \\(aqkept\\(aq in C:\\eplumb\n\\(aq\\[u03C3]\\(aq\n"; page.String() != want {
		t.Errorf("got %q, want %q", page.String(), want)
	}
}
