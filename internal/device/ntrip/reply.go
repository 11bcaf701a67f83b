package ntrip

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"slices"
	"strconv"
	"strings"
)

const maxHeaderLines = 100

// Errors never quote a caster's words, since some repeat the request.
var (
	// ErrLogin is a caster's refusal of the user or password.
	ErrLogin = errors.New("the caster refuses the login: check the user and password, and that nobody else is using them")

	errVersion  = errors.New("the caster does not understand the request")
	errNotNTRIP = errors.New("what answers is not an NTRIP caster: check the port, and whether it wants ntrips://")
)

// readReply returns the stream that follows a reply, or a *MountError if a sourcetable does.
func readReply(in *bufio.Reader) (io.Reader, error) {
	if _, err := in.Peek(1); err != nil {
		return nil, fmt.Errorf("%w, or sends no answer: %w", errVersion, err)
	}
	status, _ := readTextLine(in)
	protocol, rest, _ := strings.Cut(status, " ")
	digits, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	code, _ := strconv.Atoi(digits)
	switch {
	case protocol == "ERROR" && strings.Contains(strings.ToLower(rest), "password"):
		return nil, ErrLogin
	case protocol != "ICY" && protocol != "SOURCETABLE" && !strings.HasPrefix(protocol, "HTTP/"):
		return nil, errNotNTRIP
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return nil, ErrLogin
	case code == http.StatusNotFound:
		return nil, &MountError{unlisted: true}
	case code == http.StatusBadRequest || code == http.StatusNotImplemented || code == http.StatusHTTPVersionNotSupported:
		return nil, errVersion
	case code != http.StatusOK:
		return nil, fmt.Errorf("the caster answers %d %s", code, http.StatusText(code))
	}

	body, contentType := readHeaders(in)
	start, _ := body.Peek(4)
	switch {
	case protocol == "SOURCETABLE" || strings.Contains(contentType, "sourcetable") || startsSourcetable(body):
		return nil, &MountError{mounts: readSourcetable(body)}
	case strings.Contains(contentType, "html") && strings.HasPrefix(strings.TrimSpace(string(start)), "<"):
		return nil, errNotNTRIP
	}
	return body, nil
}

func startsSourcetable(in *bufio.Reader) bool {
	start, _ := in.Peek(4)
	return slices.Contains([]string{"STR;", "CAS;", "NET;", "ENDS"}, string(start))
}

// readHeaders stops at the first byte that is not text, since after "ICY 200 OK" data may follow at once.
func readHeaders(in *bufio.Reader) (body *bufio.Reader, contentType string) {
	body = in
	for range maxHeaderLines {
		if startsSourcetable(in) {
			break
		}
		line, isText := readTextLine(in)
		if !isText || line == "" {
			break
		}
		switch name, value, _ := strings.Cut(strings.ToLower(line), ":"); {
		case name == "content-type":
			contentType = value
		case name == "transfer-encoding" && strings.Contains(value, "chunked"):
			body = bufio.NewReader(httputil.NewChunkedReader(in))
		}
	}
	return body, contentType
}

// readTextLine consumes nothing unless a whole line of text comes next. It returns what text there is.
func readTextLine(in *bufio.Reader) (line string, isText bool) {
	for length := 1; ; length++ {
		data, err := in.Peek(length)
		if err != nil {
			return string(data), false
		}
		// An RTCM3 frame's second byte is a control character.
		switch b := data[length-1]; {
		case b == '\n':
			line = strings.TrimRight(string(data), "\r\n")
			_, _ = in.Discard(length)
			return line, true
		case b < ' ' && b != '\r' && b != '\t':
			return string(data[:length-1]), false
		}
	}
}
