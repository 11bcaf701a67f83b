package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/secrets"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// natsCluster starts three nodes on the shipped configuration, and returns their MQTT addresses.
func natsCluster(t *testing.T) (nodes []*rig.Process, addresses []string) {
	program := filepath.Join(t.TempDir(), "nats-server")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", program, "github.com/nats-io/nats-server/v2")
	build.Stderr = os.Stderr
	rig.Check(t, build.Run())
	peers := []string{rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)}
	for i, peer := range peers {
		addresses = append(addresses, rig.FreeAddress(t))
		node := exec.Command(program, "-c", rig.Root("nats", "node.conf"))
		node.Env = []string{
			fmt.Sprint("NODE_NAME=node", i), fmt.Sprintf("NODE_DATA=%q", t.TempDir()), fmt.Sprintf("NODE_CLUSTER_LISTEN=%q", peer),
			fmt.Sprintf("NODE_MQTT_LISTEN=%q", addresses[i]), `NODE_ROUTES=["nats://` + strings.Join(peers, `","nats://`) + `"]`,
		}
		nodes = append(nodes, rig.Start(t, node))
	}
	for _, node := range nodes {
		node.Stderr.Await(t, "JetStream cluster new metadata leader|Self is new JetStream cluster metadata leader")
	}
	return nodes, addresses
}

// plumbCluster starts three of our own nodes, and returns their URLs.
func plumbCluster(t testing.TB, more ...string) (nodes []*rig.Process, urls []string) {
	peers := []string{rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)}
	for i, peer := range peers {
		nodes = append(nodes, plumb(t, append([]string{
			"broker", "--mqtt-listen", rig.FreeAddress(t), "--cluster-node", fmt.Sprint("node", i), "--cluster-listen", peer, "--cluster-peer", strings.Join(peers, ","),
		}, more...)...))
	}
	for _, node := range nodes {
		urls = append(urls, node.Stdout.Await(t, `Broker: (\S+)\n`))
	}
	return nodes, urls
}

// walkOnCluster has a device walk at each of two sites, each with a fuser and an ingest worker,
// and strikes in mid-walk. login gives the flags with which an account connects.
func walkOnCluster(t *testing.T, urls []string, victim int, login func(account string) []string, strike func()) {
	database, walk := rig.FreeAddress(t), rig.WriteFile(t, "walk.csv", rig.Recording(towerWalk(1)))
	rig.InfluxDB(t, database)
	// One site's services start on the node that will die, and so does the other site's device.
	from := func(first int) string { return strings.Join(slices.Concat(urls[first%3:], urls[:first%3]), ",") }
	sites := []string{"north", "south"}
	for i, site := range sites {
		service := append(login(secrets.StackLogin), "--broker", from(victim+i), "--site", site)
		connected(t, append([]string{"fuser", "--state", t.TempDir()}, service...)...)
		connected(t, append([]string{"ingest", "--influx-url", "http://" + database, "--influx-bucket", site}, service...)...)
	}
	var publishers []*rig.Process
	for i, site := range sites {
		publishers = append(publishers, plumb(t, publisherArgs(from(victim+1-i), walk, append(login(site+".phone"), "--site", site, "--spool", t.TempDir(), "--speed", "10")...)...))
	}
	for _, site := range sites {
		awaitPoints(t, openInflux(t, database, site), store.Baro, 1000)
	}
	strike()
	for i, site := range sites {
		if code := publishers[i].Wait(t); code != 0 {
			t.Fatalf("the publisher exits with %d", code)
		}
		checkStoredAt(t, openInflux(t, database, site), site, walk)
	}
}

func TestAClusterLosesNothingWithANode(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	nodes, addresses := natsCluster(t)
	victim := int(*chaosSeed % 3)
	walkOnCluster(t, addresses, victim, func(string) []string { return nil }, func() { nodes[victim].Stop(t, syscall.SIGKILL) })
}

func TestAClusterWithLoginsLosesNothingAndLetsNoStrangerIn(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	crew := enrolCrew(t)
	dir := secrets.In(crew.dir)
	for _, site := range []string{"north", "south"} {
		succeed(t, "device", "add", "--dir", crew.dir, "--site", site, "phone")
	}
	crew.passwords["cluster"] = access.NewSecret()
	settings := []string{"--config", dir.ServeConfig(), "--cluster-ca", dir.CA(), "--log-level", "debug"}
	nodes, urls := plumbCluster(t, append(settings, "--cluster-password-file", rig.WriteFile(t, "password", crew.passwords["cluster"]))...)
	login := func(account string) []string {
		return []string{"--broker-ca", dir.CA(), "--broker-user", account, "--broker-password-file", filepath.Join(dir.Folder(account), "password")}
	}
	victim, all := int(*chaosSeed%3), slices.Clone(nodes)
	walkOnCluster(t, urls, victim, login, func() {
		nodes[victim].Stop(t, syscall.SIGKILL)
		nodes[victim] = nodes[victim].Again(t)
		nodes[victim].Stdout.Await(t, "Broker:")
	})

	plumb(t, "fuser", "--broker", urls[victim], "--broker-ca", dir.CA()).Stderr.Await(t, "refuses the login")
	peer := nodes[0].Stderr.Await(t, `Listening for route connections on ([\d.:]+)`)
	intruder := plumb(t, append([]string{
		"broker", "--mqtt-listen=127.0.0.1:0", "--cluster-node=intruder", "--cluster-listen", rig.FreeAddress(t), "--cluster-peer", peer + "," + peer, "--cluster-password=a guess",
	}, settings...)...)
	intruder.Stderr.Await(t, "Authorization Violation")
	for _, node := range append(nodes, intruder) {
		stopCleanly(t, node, syscall.SIGTERM)
	}
	crew.checkNoSecretIn(t, append(all, nodes[victim])...)
}

func TestTwoFusersOnOneSiteSaySo(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	const complaint = "another fuser serves the same site"
	apart := connected(t, "fuser", "--broker", broker, "--site", "east")
	for _, fuser := range []*rig.Process{
		connected(t, "fuser", "--broker", broker, "--site", "north,south"), connected(t, "fuser", "--broker", broker, "--site", "south"),
		connected(t, "fuser", "--broker", broker, "--site", "west"), connected(t, "fuser", "--broker", broker, "--site", "west"),
	} {
		fuser.Stderr.Await(t, complaint)
	}
	if strings.Contains(apart.Stderr.String(), complaint) {
		t.Error("a fuser with a site of its own complains")
	}
}

// NATS gives each site's queue a window, but the client only one, and holds back what does not fit until its ack_wait.
func TestAFuserOfSeveralSitesCatchesUpInOrder(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	data, sites := t.TempDir(), []string{"north", "south", "west"}
	broker := plumb(t, "broker", "--mqtt-listen=127.0.0.1:0").Stdout.Await(t, `Broker: (\S+)\n`)
	fuser := connected(t, "fuser", "--broker", broker, "--site", strings.Join(sites, ","), "--state", t.TempDir())
	stopCleanly(t, fuser, syscall.SIGTERM)
	walk := rig.WriteFile(t, "walk.csv", rig.Recording(towerWalk(8)))
	for _, site := range sites {
		connected(t, "ingest", "--broker", broker, "--site", site, "--data", filepath.Join(data, site))
		publish(t, broker, walk, "--site", site)
	}
	fuser.Again(t)
	for _, site := range sites {
		checkStoredAt(t, openData(t, filepath.Join(data, site)), site, walk)
	}
}
