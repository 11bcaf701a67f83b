package field

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// DeviceName takes off the apostrophe that exports for spreadsheets put before a name that starts like a formula.
func DeviceName(text string) string { return strings.TrimPrefix(text, "'") }

// ErrSeveralDevices is the refusal to read a crew as one device.
var ErrSeveralDevices = errors.New("the file holds several devices")

// Devices keeps a file of several devices from being read as one.
type Devices struct {
	// Only is the device to read. If it is empty, there must be just one.
	Only string
	// All admits every device, unless Only is set.
	All bool

	first string
	found bool
}

// Admit reports whether a record of the named device is wanted. One without a name always is.
func (d *Devices) Admit(name string) (bool, error) {
	if d.first == "" {
		d.first = name
	}
	if d.Only == "" && !d.All && name != "" && name != d.first {
		return false, fmt.Errorf("%w, such as %.64q and %.64q: choose one with --only-device", ErrSeveralDevices, d.first, name)
	}
	wanted := name == "" || d.Only == "" || name == d.Only
	d.found = d.found || wanted
	return wanted, nil
}

// End returns io.EOF, unless the chosen device never came.
func (d *Devices) End() error {
	if d.first != "" && !d.found {
		return fmt.Errorf("the file has no device %q; its first is %.64q", d.Only, d.first)
	}
	return io.EOF
}
