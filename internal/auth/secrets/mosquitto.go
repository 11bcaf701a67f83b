package secrets

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
)

// StackLogin is the account of Plumbline's own services. It must be the first level of their topics: see aclHead.
const StackLogin = "plumb"

const aclHead = `# Made from accounts.json, and made again by every plumb device and plumb user.

# On a reload, Mosquitto forgets the "user" rules of a session that has been away since it started,
# and stops queueing for it. Patterns it keeps. This one gives plumb/# to the user "plumb".
pattern read %u/#
`

// mosquittoFiles gives the ACL before the passwords: a device that could log in before it
// had rules would have its messages acknowledged and dropped.
func (d Dir) mosquittoFiles(roster *access.Roster) []file {
	acl := []byte(aclHead)
	var passwd []byte
	for _, account := range roster.Accounts {
		if !account.Role.AtBroker() {
			continue
		}
		passwd = fmt.Appendf(passwd, "%s:%s\n", account.Name, account.Hash)
		acl = fmt.Appendf(acl, "\nuser %s\n", account.Name)
		allowed := account.Permissions()
		for _, filter := range allowed.Publish {
			acl = fmt.Appendf(acl, "topic write %s\n", filter)
		}
		for _, filter := range allowed.Subscribe {
			acl = fmt.Appendf(acl, "topic read %s\n", filter)
		}
	}
	return []file{{d.path(aclFile), acl, mounted}, {d.path(passwdFile), passwd, mounted}}
}

// createMosquittoFiles also replaces an ACL from the first release, under which Mosquitto drops a mayday without a word.
func (s *setup) createMosquittoFiles(roster *access.Roster) error {
	files, maydayRule := s.mosquittoFiles(roster), []byte("/"+message.KindMayday+"\n")
	acl := files[0]
	if old, err := os.ReadFile(acl.path); err != nil || bytes.Contains(old, maydayRule) || !bytes.Contains(acl.text, maydayRule) {
		return s.create(files...)
	}
	s.Wrote = append(s.Wrote, acl.path)
	return errors.Join(acl.write(), s.create(files[1:]...))
}
