package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"time"
)

const (
	day           = 24 * time.Hour
	authorityLife = 20 * 365 * day
	// serverLife is the longest that Apple's systems accept.
	serverLife = 825 * day
	clientLife = 10 * 365 * day
	// backdate allows for a device whose clock is behind.
	backdate = day
)

// Pair is a certificate and its private key, in PEM form.
type Pair struct{ Cert, Key []byte }

// Authority signs certificates.
type Authority struct {
	cert *x509.Certificate
	key  crypto.PrivateKey
}

// NewAuthority returns the self-signed certificate and key of a new authority.
func NewAuthority() (Pair, error) {
	return Authority{}.sign(&x509.Certificate{
		// Browsers confuse two authorities of one name.
		Subject:  pkix.Name{CommonName: "Plumbline CA " + rand.Text()[:6]},
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign, IsCA: true, MaxPathLenZero: true,
	}, authorityLife)
}

// LoadAuthority reads an authority's certificate and key.
func LoadAuthority(certPath, keyPath string) (Authority, error) {
	pair, err := Files{Cert: certPath, Key: keyPath}.pair()
	if err != nil {
		return Authority{}, err
	}
	if !pair.Leaf.IsCA {
		return Authority{}, fmt.Errorf("%s is not the certificate of an authority", certPath)
	}
	return Authority{pair.Leaf, pair.PrivateKey}, nil
}

// ReadCertificate returns the first certificate of a PEM file.
func ReadCertificate(path string) (*x509.Certificate, error) {
	text, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(text); block != nil {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			return cert, nil
		}
	}
	return nil, fmt.Errorf("%s does not begin with a certificate in PEM form", path)
}

// Server issues a certificate for some host names and IP addresses. The first is its common name.
func (a Authority) Server(hosts ...string) (Pair, error) {
	template := &x509.Certificate{
		Subject:  subject(hosts[0]),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return a.sign(template, serverLife)
}

// Client issues a certificate with which a client, but no server, can prove itself.
func (a Authority) Client(name string) (Pair, error) {
	return a.sign(&x509.Certificate{
		Subject:  subject(name),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}, clientLife)
}

func subject(name string) pkix.Name {
	const maxCommonName = 64
	return pkix.Name{CommonName: name[:min(len(name), maxCommonName)]}
}

// sign makes a key and its certificate. The zero Authority has the certificate sign itself.
func (a Authority) sign(template *x509.Certificate, life time.Duration) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	template.NotBefore = time.Now().Add(-backdate)
	template.NotAfter = template.NotBefore.Add(life - time.Second)
	template.BasicConstraintsValid = true
	if a.cert == nil {
		a = Authority{template, key}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, a.cert, key.Public(), a.key)
	if err != nil {
		return Pair{}, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	return Pair{
		Cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		Key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, err
}
