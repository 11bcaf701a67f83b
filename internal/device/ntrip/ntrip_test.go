package ntrip

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

const (
	emptyFrame = "\xD3\x00\x00\x47\xEA\x4B"
	icy        = "ICY 200 OK\r\n"
	http200    = "HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n"
	secret     = "p@ss/w#rd"
	table      = "STR;FAR;;RTCM 3.2;;2;;;DEU;52.5;13.3;1\r\nSTR;OLD;;RTCM 2.3;;2;;;CHN;30.5;114.3;1\r\nSTR;NEAR\x1b;;RTCM3;;2;;;CHN;30.6;114.4;1\r\nENDSOURCETABLE\r\n"
)

// visit is one connection to a scripted caster, counted from 1.
type visit struct {
	net.Conn
	number  int
	request *http.Request
	in      *bufio.Reader
}

func (v visit) say(text string) { _, _ = io.WriteString(v, text) }

// bench is a client with short pauses, and a caster for it.
type bench struct {
	*Client
	log, frames rig.Output
	position    atomic.Pointer[gnss.Epoch]
}

func newBench(t *testing.T, secure *tls.Config, script func(visit)) *bench {
	t.Helper()
	server, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { _ = server.Close() })
	scheme, listener := "ntrip", server
	if secure != nil {
		scheme, listener = "ntrips", tls.NewListener(server, secure)
	}
	go func() {
		for number := 1; ; number++ {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				v := visit{Conn: conn, number: number, in: bufio.NewReader(conn)}
				if v.request, _ = http.ReadRequest(v.in); v.request != nil {
					script(v)
				}
			}()
		}
	}()
	caster, err := ParseCaster(fmt.Sprintf("%s://me@example.org:%s@%s/MOUNT", scheme, secret, server.Addr()), "", "")
	rig.Check(t, err)
	b := &bench{}
	b.position.Store(&gnss.Epoch{Fix: rig.Located(0)})
	b.Client = New(Config{Caster: caster, Position: b.position.Load, SendPosition: true, Log: slog.New(slog.NewTextHandler(&b.log, nil))})
	b.timing.brief, b.timing.upload, b.timing.firstGap = 10*time.Millisecond, 20*time.Millisecond, 40*time.Millisecond
	return b
}

func (b *bench) run(t *testing.T) {
	go b.Run(t.Context(), func(frame []byte) error {
		_, err := fmt.Fprintf(&b.frames, "%X\n", frame)
		return err
	})
}

func TestCapturedCorrectionsArriveFrameForFrame(t *testing.T) {
	for name, reply := range map[string]string{
		"pygnssutils/ntrip_chunked.bin":         http200 + "Transfer-Encoding: chunked\r\n\r\n",
		"pygnssutils/ntrip_encode_chunked.bin":  http200 + "transfer-encoding: Chunked\r\n\r\n",
		"pygnssutils/ntrip_encode_none.bin":     http200 + "\r\n",
		"pygnssutils/pygpsdata-rtcm3.log":       icy + "\r\n",
		"pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log": icy,
	} {
		body, err := os.ReadFile(rig.Shared(t, "captures/"+name))
		rig.Check(t, err)
		expected, err := os.ReadFile(rig.Shared(t, "captures/"+name+".expected.jsonl"))
		rig.Check(t, err)
		var got, want [][2]int
		for line := range bytes.Lines(expected) {
			var frame struct {
				Msg              string
				Type, FrameBytes int
			}
			if _ = json.Unmarshal(line, &frame); frame.Msg == "RTCM3" {
				want = append(want, [2]int{frame.Type, frame.FrameBytes})
			}
		}
		b := newBench(t, nil, func(v visit) { v.say(reply + string(body)) })
		b.config.SendPosition = false
		err = b.Try(t.Context(), func(frame wire.Frame) { got = append(got, [2]int{frame.RTCM3Number(), len(frame.Bytes)}) })
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s: %d frames, want %d; %v", name, len(got), len(want), err)
		}
	}
}

// The connection stays open, so a client that waits for more never ends.
func TestTheFirstFrameArrivesHoweverTheReplyEnds(t *testing.T) {
	for _, reply := range []string{icy, icy + "\r\n", icy + "Server: x\r\n\r\n", icy + "Server: x\r\n", "ICY 200 OK\n", "ICY 200 OK", icy + "tail\xff",
		http200 + "Transfer-Encoding: chunked\r\n\r\n6;ext=1\r\n"} {
		b := newBench(t, nil, func(v visit) {
			v.say(reply + emptyFrame + "\r\n")
			_, _ = io.Copy(io.Discard, v)
		})
		ctx, cancel := context.WithCancel(t.Context())
		var got string
		if err := b.Try(ctx, func(frame wire.Frame) { got = string(frame.Bytes); cancel() }); got != emptyFrame || errors.Is(err, errIdle) {
			t.Errorf("%q: %v", reply, err)
		}
		cancel()
	}
}

func TestAVRSMountGetsOnlyGGAWithAFixAndOneRefusalIsNotTheEnd(t *testing.T) {
	for _, reply := range []string{icy, http200 + "\r\n"} {
		var b *bench
		b = newBench(t, nil, func(v visit) {
			user, password, _ := v.request.BasicAuth()
			if v.number == 1 || user != "me@example.org" || password != secret || !strings.HasPrefix(v.request.UserAgent(), "NTRIP ") {
				v.say("HTTP/1.1 401 Unauthorized\r\n\r\n")
				return
			}
			v.say(reply)
			b.position.Store(&gnss.Epoch{Fix: rig.Located(0)})
			for range 3 {
				if line, _ := v.in.ReadString('\n'); line != string(b.position.Load().GGA()) {
					t.Errorf("the caster is sent %q", line)
				}
			}
			v.say(emptyFrame)
			_, _ = io.Copy(io.Discard, v)
		})
		b.position.Store(&gnss.Epoch{Fix: model.Fix{Kind: model.FixNone}})
		b.run(t)
		b.frames.Await(t, "D3000047EA4B")
		if log := b.log.String(); !strings.Contains(log, "refuses the login") || strings.Contains(log, "w#rd") || strings.Contains(log, "example.org") {
			t.Error(log)
		}
	}
}

// Load can only lengthen the time that the visits take.
func TestGapsGrowThoughEveryConnectionSucceeds(t *testing.T) {
	sixth, began := make(chan time.Duration, 1), time.Now()
	b := newBench(t, nil, func(v visit) {
		if v.say(icy + emptyFrame); v.number == 6 {
			sixth <- time.Since(began)
		}
	})
	b.run(t)
	if took := <-sixth; took < (40+60+90+135+202)*time.Millisecond {
		t.Errorf("six visits in %v", took)
	}
}

func TestAnIdleStreamIsStaleAndThenReplaced(t *testing.T) {
	again := make(chan struct{})
	b := newBench(t, nil, func(v visit) {
		if v.say(icy + emptyFrame); v.number == 2 {
			close(again)
		}
		_, _ = io.Copy(io.Discard, v)
	})
	b.timing.stale, b.timing.idle = 100*time.Millisecond, time.Second
	b.run(t)
	rig.Eventually(t, func() error {
		if status := b.Status(); !strings.HasPrefix(status.State, "stale") || status.AgeS.Value < 0.1 {
			return fmt.Errorf("%+v", status)
		}
		return nil
	})
	<-again
}

func TestFailuresAreNamed(t *testing.T) {
	const nearest = `no mount "MOUNT" now; the nearest of its 3: NEAR\x1b (9 km), FAR (8050 km), OLD (not RTCM 3)`
	captured, err := os.ReadFile(rig.Shared(t, "captures/gpsd/ntrip_sourcetable.log"))
	rig.Check(t, err)
	for reply, want := range map[string]string{
		"SOURCETABLE 200 OK\r\n\r\n" + table:                                nearest,
		"SOURCETABLE 200 OK\r\n" + table:                                    nearest,
		"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + table: nearest,
		"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + table:       nearest,
		"HTTP/1.1 404 Not Found\r\n\r\n":                                    nearest,
		string(captured[bytes.Index(captured, []byte("SOURCETABLE")):]):     "VRS_3_2G",
		"HTTP/1.1 302 Found\r\nLocation: /elsewhere\r\n\r\n":                "answers 302",
		"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>":          "not an NTRIP caster",
		"SSH-2.0-" + secret + "\r\n":                                        "not an NTRIP caster",
		"ERROR - Bad Password\r\n":                                          "refuses the login",
		icy + strings.Repeat("\x00CMR", 500):                                "no valid RTCM 3",
	} {
		b := newBench(t, nil, func(v visit) {
			if v.request.URL.Path == "/" {
				v.say("SOURCETABLE 200 OK\r\n\r\n" + table)
			} else {
				v.say(reply)
			}
		})
		b.config.SendPosition = false
		if err := b.Try(t.Context(), func(wire.Frame) {}); !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("%.40q: %v", reply, err)
		}
	}
}

func TestTLSNeedsATrustedCertificate(t *testing.T) {
	serverFiles, clientFiles := rig.Certificates(t)
	serverFiles.CA = ""
	secure, err := serverFiles.Server()
	rig.Check(t, err)
	b := newBench(t, secure, func(v visit) { v.say(http200 + "\r\n" + emptyFrame) })
	if err := b.Try(t.Context(), func(wire.Frame) { t.Error("a stranger is trusted") }); !strings.Contains(err.Error(), "certificate") {
		t.Error(err)
	}
	b.config.Caster.TLS, err = clientFiles.Client()
	rig.Check(t, err)
	b.run(t)
	b.frames.Await(t, "D3000047EA4B")
}

func TestURLs(t *testing.T) {
	for text, want := range map[string]string{
		"caster.example/M":                         "ntrip://caster.example:2101/M  ",
		"NTRIPS://a%40b:c%3Ad@[::1]/M?token=hush":  "ntrips://[::1]:443/M a@b c:d",
		"http://a@b.org:100%?@caster.example:80/M": "ntrip://caster.example:80/M a@b.org 100%?",
		"ntrip://user:hush/M":                      "error", "ftp://user:hush@host/M": "error", "ntrip://user:hush@/M": "error",
	} {
		caster, err := ParseCaster(text, "", "")
		if got := fmt.Sprint(caster, " ", caster.user, " ", caster.password); err == nil && got != want || err != nil && (want != "error" || strings.Contains(err.Error(), "hush")) {
			t.Errorf("%s gives %s, %v", text, got, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	for _, reply := range []string{icy + emptyFrame, "SOURCETABLE 200 OK\r\n\r\n" + table, http200 + "Transfer-Encoding: chunked\r\n\r\n6\r\n" + emptyFrame + "\r\n0\r\n\r\n"} {
		f.Add(reply)
	}
	f.Fuzz(func(t *testing.T, reply string) {
		body, err := readReply(bufio.NewReader(strings.NewReader(reply)))
		if wrong, isMount := errors.AsType[*MountError](err); isMount {
			wrong.from = rig.Located(0)
		}
		if err != nil {
			if text := err.Error(); len(text) > 4096 || strings.ContainsAny(text, "\x1b\r\n") {
				t.Errorf("%q", text)
			}
		} else if n, _ := io.Copy(io.Discard, body); n > int64(len(reply)) {
			t.Errorf("%d bytes come of %d", n, len(reply))
		}
	})
}

func FuzzURL(f *testing.F) {
	f.Add("ntrips://a@b.org:c%3Ad@[::1]:2102/M?token=x")
	f.Fuzz(func(t *testing.T, text string) {
		// No URL may add a line to the request.
		if caster, err := ParseCaster(text, "user", ""); err == nil && bytes.Count(caster.request(2), []byte("\n")) != 7 {
			t.Errorf("%q", caster.request(2))
		}
	})
}
