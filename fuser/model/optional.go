package model

import "encoding/json"

// Number is what an Optional can hold.
type Number interface{ int | int64 | float64 }

// Optional is a number that may be absent. The zero value is absent, and JSON shows it as null.
type Optional[T Number] struct {
	Value T
	Valid bool
}

// Some returns a present value.
func Some[T Number](value T) Optional[T] { return Optional[T]{Value: value, Valid: true} }

// Or returns the value, or fallback if it is absent.
func (o Optional[T]) Or(fallback T) T {
	if o.Valid {
		return o.Value
	}
	return fallback
}

// MarshalJSON implements json.Marshaler.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.Valid {
		return []byte("null"), nil
	}
	return json.Marshal(o.Value)
}

// UnmarshalJSON implements json.Unmarshaler.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{}
	if string(data) == "null" {
		return nil
	}
	err := json.Unmarshal(data, &o.Value)
	o.Valid = err == nil
	return err
}
