// Package access says who may do what: accounts, their permissions at a broker, and the guard of the console.
//
// The accounts file is JSON, version 2: version, session_key, and accounts with name, role, hash, added_s
// and perhaps reference. If it is damaged, a running server keeps the last good accounts. Hashes are
// PBKDF2-SHA512 in Mosquitto's form. A device's or service's password is 130 random bits and gets 101
// rounds, so that a whole fleet can reconnect at once; a person's gets 210,000.
package access

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"plumbline/internal/bus/message"
)

// Role is what an account is for.
type Role string

// Devices and services log in at the broker; viewers and commanders at the console.
const (
	Device    Role = "device"
	Service   Role = "service"
	Viewer    Role = "viewer"
	Commander Role = "commander"
)

// AtBroker reports whether the role logs in at the broker, and not at the console.
func (r Role) AtBroker() bool { return r == Device || r == Service }

// Account is one login. Accounts are comparable: one that was revoked and added again is not equal to the old.
type Account struct {
	// Name is SITE.DEVICE for a device. No other name has a dot.
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Hash is in the form of Mosquitto's password file.
	Hash   string `json:"hash"`
	AddedS int64  `json:"added_s"`
	// Reference lets a device publish reference pressure, which moves the estimates of its whole site.
	Reference bool `json:"reference,omitzero"`
}

// NewAccount returns an account, and the random password made for it.
func NewAccount(name string, role Role) (Account, string, error) {
	password := NewSecret()
	account, err := newAccount(name, role, password)
	return account, password, err
}

// NewPerson returns a viewer's or commander's account with a password of their choice.
func NewPerson(name string, role Role, password string) (Account, error) {
	if role.AtBroker() {
		return Account{}, fmt.Errorf("the password of a %s is always made at random", role)
	}
	if err := checkChosen(password); err != nil {
		return Account{}, err
	}
	return newAccount(name, role, password)
}

func newAccount(name string, role Role, password string) (Account, error) {
	rounds := personRounds
	if role.AtBroker() {
		rounds = machineRounds
	}
	account := Account{Name: name, Role: role, Hash: newHash(password, rounds).String(), AddedS: time.Now().Unix()}
	return account, account.validate()
}

// DeviceLogin returns the name of a device's account.
func DeviceLogin(device message.Device) string { return device.Site + "." + device.Name }

// ParseDeviceLogin is the reverse of DeviceLogin, and reports whether the name has that form.
func ParseDeviceLogin(login string) (device message.Device, isDevice bool) {
	device.Site, device.Name, isDevice = strings.Cut(login, ".")
	return device, isDevice
}

// Device returns the device that an account of that role is tied to.
func (a Account) Device() message.Device {
	device, _ := ParseDeviceLogin(a.Name)
	return device
}

func (a Account) validate() error {
	_, badHash := parseHash(a.Hash)
	switch a.Role {
	case Device:
		return errors.Join(a.Device().Validate(), badHash)
	case Service, Viewer, Commander:
		return errors.Join(message.ValidateName("name", a.Name), badHash)
	}
	return fmt.Errorf("role %.20q is not device, service, viewer or commander", a.Role)
}

// Accepts reports whether password is the account's. It is slow for a person's, by design.
func (a Account) Accepts(password string) bool {
	stored, err := parseHash(a.Hash)
	return err == nil && stored.matches(password)
}
