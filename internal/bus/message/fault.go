package message

// Cause is a class of bad input. There are few, so that they can be counted.
type Cause string

// The causes.
const (
	BadTopic   Cause = "bad_topic"
	BadName    Cause = "illegal_name"
	Malformed  Cause = "malformed_payload"
	Impossible Cause = "impossible_value"
	TooLarge   Cause = "too_large"
)

// Fault is why a message, or part of one, was refused.
type Fault struct {
	Cause Cause
	Err   error
}

func (f *Fault) Error() string { return f.Err.Error() }

func (f *Fault) Unwrap() error { return f.Err }
