package secrets

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
)

var hostName = regexp.MustCompile(`^([a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?\.)*[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?$`)

// cleanHosts checks the names and addresses, and gives each in its plain form.
func cleanHosts(hosts []string) (clean []string, err error) {
	for _, given := range hosts {
		host := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(given)), ".")
		switch ip := net.ParseIP(strings.Trim(host, "[]")); {
		case ip != nil && !ip.IsUnspecified():
			host = ip.String()
		case ip != nil || !hostName.MatchString(host):
			return nil, fmt.Errorf("--host %.70q is not a name or an address by which devices can reach this machine, such as ops.example.org or 192.0.2.7", given)
		}
		clean = append(clean, host)
	}
	return clean, nil
}

// ownHosts returns this machine's addresses, which need no name server in the field, and then its name.
func ownHosts() (hosts []string) {
	addresses, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			hosts = append(hosts, network.IP.String())
		}
	}
	if name, err := os.Hostname(); err == nil && hostName.MatchString(strings.ToLower(name)) {
		hosts = append(hosts, strings.ToLower(name))
	}
	return hosts
}

// certificateHosts adds loopback to the hosts given, or else to the machine's own.
func certificateHosts(given []string) (hosts []string) {
	if len(given) == 0 {
		given = ownHosts()
	}
	for _, host := range slices.Concat(given, []string{"localhost", "127.0.0.1", "::1"}) {
		if !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}
