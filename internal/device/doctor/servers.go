package doctor

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/ntrip"
	"plumbline/internal/device/sensors"
	"plumbline/internal/device/wire"
	"plumbline/internal/store"
)

const (
	serverWait = 12 * time.Second
	// casterWait outlasts the client's own watchdog, which knows better what was wrong.
	casterWait = 25 * time.Second
)

// networkFix returns the remedy for a failure to connect, or else otherwise.
func networkFix(err error, prefix, otherwise string) string {
	_, unknownName := errors.AsType[*net.DNSError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	operation, isNetwork := errors.AsType[*net.OpError](err)
	switch {
	case unknownName:
		return "check the host's name, and that this machine is online"
	case untrusted:
		return "give the server's authority with --" + prefix + "-ca, use the name in its certificate, and check this machine's date"
	case plain:
		return "that port does not speak TLS: check the port, or the URL's scheme"
	case isNetwork && operation.Op == "dial" || errors.Is(err, context.DeadlineExceeded):
		return "check the host and port, that the server is running and listens on more than 127.0.0.1, and any firewall"
	}
	return otherwise
}

// CheckLogin returns an error if a device's login is another device's. A broker then acknowledges
// every message and drops it.
func CheckLogin(broker mqttlink.Endpoint, device message.Device) error {
	if user := broker.User(); device.Name != "" && strings.Count(user, ".") == 1 && !strings.Contains(user, "@") && user != access.DeviceLogin(device) {
		return fmt.Errorf("the login %s is not that of the device %s: a broker with device accounts drops all that it publishes", user, access.DeviceLogin(device))
	}
	return nil
}

func checkBroker(ctx context.Context, broker *mqttlink.Endpoint, device message.Device) finding {
	if broker == nil {
		return finding{verdict: skipped, subject: "broker", text: "no --broker is given"}
	}
	ctx, cancel := context.WithTimeout(ctx, serverWait)
	defer cancel()
	f := finding{verdict: failed, subject: "broker " + broker.String()}
	if err := mqttlink.Probe(ctx, *broker, "doctor-"+rand.Text()[:12]); err != nil {
		f.text, f.fix = err.Error(), networkFix(err, "broker", "check that the port is MQTT's, and whether it wants mqtts:// or a --broker-cert")
		if strings.Contains(f.text, "login") {
			f.fix = "check --broker-user and --broker-password; plumb device add makes a device's"
		}
	} else if err := CheckLogin(*broker, device); err != nil {
		f.text, f.fix = err.Error(), "make --site and --device agree with --broker-user"
	} else {
		f.verdict, f.text = passed, "it accepts the connection"
	}
	return f
}

func checkCaster(ctx context.Context, kit sensors.Config, located *gnss.Epoch) finding {
	if kit.NTRIP == nil {
		return finding{verdict: skipped, subject: "caster", text: "no --ntrip is given"}
	}
	config := *kit.NTRIP
	config.Position = func() *gnss.Epoch { return located }
	ctx, cancel := context.WithTimeout(ctx, casterWait)
	defer cancel()
	numbers := map[int]bool{}
	var hasBase, hasObservations bool
	var giveUp *time.Timer
	err := ntrip.New(config).Try(ctx, func(frame wire.Frame) {
		n := frame.RTCM3Number()
		numbers[n], hasBase = true, hasBase || n == 1005 || n == 1006
		if hasObservations = hasObservations || n >= 1001 && n <= 1004 || n >= 1009 && n <= 1012 || n >= 1071 && n <= 1137; hasBase && hasObservations {
			cancel()
		}
		// Most bases give their position every 10 s.
		if giveUp == nil {
			giveUp = time.AfterFunc(serverWait, cancel)
		}
	})

	f := finding{verdict: failed, subject: "caster " + config.Caster.String(), text: err.Error()}
	_, wrongMount := errors.AsType[*ntrip.MountError](err)
	switch {
	case len(numbers) > 0:
		f.verdict, f.text = passed, "it sends RTCM 3 messages "+strings.Trim(fmt.Sprint(slices.Sorted(maps.Keys(numbers))), "[]")
		if !hasBase || !hasObservations {
			f.verdict, f.fix = noted, "RTK needs the base's position (1005 or 1006) and its observations (such as 1074): if they never come, choose another mount"
		}
	case wrongMount:
		f.fix = "end --ntrip with a mount that it lists; capitals count"
	case errors.Is(err, ntrip.ErrLogin):
		f.fix = "correct --ntrip-user and --ntrip-password; RTK2go wants an e-mail address as the user"
	default:
		f.fix = networkFix(err, "ntrip", "a VRS mount needs a position: add --gnss, with the antenna under open sky; or choose another mount")
	}
	return f
}

func checkDatabase(ctx context.Context, open func(context.Context) (store.Store, error)) finding {
	if open == nil {
		return finding{verdict: skipped, subject: "database", text: "no --influx-url or --data is given"}
	}
	ctx, cancel := context.WithTimeout(ctx, serverWait)
	defer cancel()
	f := finding{verdict: failed, subject: "database"}
	db, err := open(ctx)
	if err != nil {
		f.text, f.fix = err.Error(), "give the --data or --influx-url that serve or ingest has"
		return f
	}
	f.subject += " " + db.String()
	err = errors.Join(db.Read(ctx, store.Status, time.Now().UnixMilli(), func(store.Point) {}), db.Close())
	if err != nil {
		f.text, f.fix = err.Error(), networkFix(err, "influx", "check --influx-token, --influx-bucket and --influx-org")
		return f
	}
	f.verdict, f.text = passed, "it answers a query"
	return f
}
