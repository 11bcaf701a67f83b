package flightlog

import (
	"bufio"
	"bytes"
	"regexp"
	"strings"
)

const (
	dataFlashHeaderBytes = 3
	// FMT is the message that describes the others.
	fmtType, fmtBytes = 128, 89
)

var (
	dataFlashMagic = []byte{0xa3, 0x95}
	dataFlashTypes = map[rune]binaryType{
		'b': {1, 'i', 0}, 'h': {2, 'i', 0}, 'i': {4, 'i', 0}, 'q': {8, 'i', 0},
		'B': {1, 'u', 0}, 'H': {2, 'u', 0}, 'I': {4, 'u', 0}, 'Q': {8, 'u', 0}, 'M': {1, 'u', 0},
		'c': {2, 'i', 100}, 'C': {2, 'u', 100}, 'e': {4, 'i', 100}, 'E': {4, 'u', 100}, 'L': {4, 'i', 1e7},
		'f': {4, 'f', 0}, 'd': {8, 'f', 0}, 'g': {2, 0, 0}, 'n': {4, 0, 0}, 'N': {16, 0, 0}, 'Z': {64, 0, 0}, 'a': {64, 0, 0},
	}
	dataFlashName = regexp.MustCompile(`^\w{1,4}$`)
)

// isDataFlash looks for two FMT messages in a row, since a log's first bytes may be lost.
func isDataFlash(head []byte) bool {
	start := []byte{0xa3, 0x95, fmtType}
	at := bytes.Index(head, start)
	return at == 0 || at > 0 && len(head) > at+fmtBytes && bytes.HasPrefix(head[at+fmtBytes:], start)
}

type dataFlashFormat struct {
	bytes int
	name  string
	// layout is nil for a message that is not read.
	layout binaryLayout
}

// dataFlash reads ArduPilot's binary log. It has no checksums, so a message counts only if another, or the end, follows it.
type dataFlash struct {
	position
	arduPilot
	data    *bufio.Reader
	formats [256]dataFlashFormat
}

func (d *dataFlash) next() (sample, error) { return d.nextSample(d.message) }

func (d *dataFlash) message() (arduPilotMessage, error) {
	d.formats[fmtType] = dataFlashFormat{bytes: fmtBytes}
	for {
		data, err := peek(d.data, 255+len(dataFlashMagic))
		if err != nil {
			return arduPilotMessage{}, err
		}
		var format dataFlashFormat
		if len(data) >= dataFlashHeaderBytes && bytes.HasPrefix(data, dataFlashMagic) {
			format = d.formats[data[2]]
		}
		end := format.bytes
		if end == 0 || end > len(data) || !bytes.HasPrefix(dataFlashMagic, data[end:min(end+len(dataFlashMagic), len(data))]) {
			d.lost = true
			_, _ = d.data.Discard(1)
			continue
		}
		d.found()
		_, _ = d.data.Discard(end)
		body := data[dataFlashHeaderBytes:end]
		if data[2] == fmtType {
			d.define(body)
		} else if format.layout != nil {
			name := format.layout["Name"]
			return arduPilotMessage{format.name, cString(body[name.offset:][:name.bytes]), format.layout.row(body)}, nil
		}
	}
}

// define passes over a FMT that contradicts itself.
func (d *dataFlash) define(body []byte) {
	format := dataFlashFormat{bytes: int(body[1]), name: cString(body[2:6])}
	if body[0] == fmtType || format.bytes < dataFlashHeaderBytes || !dataFlashName.MatchString(format.name) {
		return
	}
	if _, wanted := arduPilotMessages[format.name]; wanted {
		format.layout = binaryLayout{}
		names, offset := strings.Split(cString(body[22:]), ","), 0
		for i, letter := range cString(body[6:22]) {
			if i < len(names) {
				format.layout[names[i]] = binaryField{dataFlashTypes[letter], offset}
			}
			offset += dataFlashTypes[letter].bytes
		}
		if dataFlashHeaderBytes+offset != format.bytes {
			return
		}
	}
	d.formats[body[0]] = format
}

func cString(data []byte) string {
	text, _, _ := bytes.Cut(data, []byte{0})
	return string(text)
}
