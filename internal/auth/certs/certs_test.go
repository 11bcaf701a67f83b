package certs_test

import (
	"os"
	"strings"
	"testing"

	"plumbline/internal/auth/certs"
	rig "plumbline/internal/testrig"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	return string(text)
}

func TestPEMAsPeopleSaveIt(t *testing.T) {
	_, client := rig.Certificates(t)
	cert, key := read(t, client.Cert), read(t, client.Key)
	for name, text := range map[string]string{
		"both in one": key + cert,
		"Notepad":     "\ufeff" + strings.ReplaceAll(cert+key, "\n", "\r\n"),
		"indented":    "  " + strings.ReplaceAll(cert+key, "\n", " \n  "),
	} {
		for _, source := range []string{text, rig.WriteFile(t, "both.pem", text)} {
			if _, err := (certs.Files{CA: source, Cert: source}).Client(); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestErrorsNameTheCauseAndNoKey(t *testing.T) {
	server, client := rig.Certificates(t)
	key := read(t, client.Key)
	for want, files := range map[string]certs.Files{
		"certificate is missing": {Key: key},
		"no key file":            {Cert: client.Cert},
		"does not match":         {Cert: server.Cert, Key: key},
		"holds no certificate":   {CA: key},
		"the text given":         {Cert: client.Cert, Key: strings.ReplaceAll(key, "\n", "")},
		"no such file":           {CA: client.CA + ".missing"},
	} {
		if _, err := files.Client(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), strings.Split(key, "\n")[2]) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestARenewedCertificateServesWithoutARestart(t *testing.T) {
	files, _ := rig.Certificates(t)
	renewed, _ := rig.Certificates(t)
	config, err := files.Server()
	rig.Check(t, err)
	old, err := certs.ReadCertificate(files.Cert)
	rig.Check(t, err)
	servesOld := func() bool {
		current, err := config.GetCertificate(nil)
		rig.Check(t, err)
		return current.Leaf.Equal(old)
	}
	rig.Check(t, os.Rename(renewed.Key, files.Key))
	if !servesOld() {
		t.Error("half a renewal is in use")
	}
	rig.Check(t, os.Rename(renewed.Cert, files.Cert))
	if servesOld() {
		t.Error("the old certificate is still in use")
	}
}
