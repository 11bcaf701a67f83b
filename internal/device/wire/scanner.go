package wire

const maxLineBytes = 256

// Scanner finds frames in bytes that come in pieces of any size. After damage it goes on at the
// very next byte, so damage costs only the frames it touches. It is not safe for concurrent use.
type Scanner struct {
	// Accept is the protocols to look for.
	Accept Protocol
	// Comments ignores sentences in lines that start with #, as in gpsd's logs.
	Comments bool
	// Skipped counts the bytes outside frames, less line endings and comments.
	Skipped int64

	pending  []byte // starts with what may become a frame
	line     []byte // the bytes since the last frame or line ending
	amongATK bool
	garbled  bool // line is not text
}

// Feed passes on the frames that data completes. A frame's bytes are valid only during the call.
func (s *Scanner) Feed(data []byte, use func(Frame)) {
	s.pending = append(s.pending, data...)
	s.scan(false, use)
}

// Flush ends the stream, and passes on what lay behind a frame that was cut short.
func (s *Scanner) Flush(use func(Frame)) {
	s.scan(true, use)
	s.endLine(use)
}

func (s *Scanner) scan(atEnd bool, use func(Frame)) {
	at, provenAt := 0, 0
	for at < len(s.pending) {
		protocol, length := s.match(s.pending[at:], atEnd)
		if length == incomplete && at >= provenAt {
			// A damaged length must not hold up the good frames behind it for seconds.
			if provenAt = s.nextWhole(at + 1); provenAt == 0 {
				break
			}
		}
		if length <= noFrame || protocol == NMEA && s.inComment() {
			s.skip(s.pending[at], use)
			at++
			continue
		}
		use(Frame{protocol, s.pending[at : at+length]})
		s.amongATK = s.amongATK || protocol == ATK && length > witBytes
		at, s.line, s.garbled = at+length, s.line[:0], false
	}
	s.pending = s.pending[:copy(s.pending, s.pending[at:])]
}

// nextWhole returns where the next frame with a strong checksum starts, or 0.
func (s *Scanner) nextWhole(from int) int {
	for at := from; at < len(s.pending); at++ {
		if protocol, length := s.match(s.pending[at:], true); length > 0 && protocol&Receiver != 0 {
			return at
		}
	}
	return 0
}

func (s *Scanner) match(data []byte, atEnd bool) (protocol Protocol, length int) {
	try := func(candidate Protocol, matcher func([]byte) int) {
		if s.Accept&candidate != 0 && length == noFrame {
			if protocol, length = candidate, matcher(data); atEnd {
				length = max(length, noFrame)
			}
		}
	}
	switch data[0] {
	case 0xB5:
		try(UBX, matchUBX)
	case '$':
		try(NMEA, matchNMEA)
	case 0xD3:
		try(RTCM3, matchRTCM3)
	case 0x55:
		try(ATK, matchATK)
		// Among ATK frames, 55 55 with WitMotion's sum is a damaged one, and would swallow the next.
		if !s.amongATK || len(data) < 2 || data[1] != 0x55 {
			try(Wit, matchWit)
		}
	}
	return protocol, length
}

func (s *Scanner) inComment() bool {
	return s.Comments && !s.garbled && len(s.line) > 0 && s.line[0] == '#'
}

func (s *Scanner) skip(b byte, use func(Frame)) {
	if b == '\n' || b == '\r' {
		s.endLine(use)
		return
	}
	if s.garbled = s.garbled || isBinary(b) || len(s.line) == maxLineBytes; !s.garbled {
		s.line = append(s.line, b)
	}
	if !s.inComment() {
		s.Skipped++
	}
}

func (s *Scanner) endLine(use func(Frame)) {
	if s.Accept&Text != 0 && len(s.line) > 0 && !s.garbled && !s.inComment() {
		s.Skipped -= int64(len(s.line))
		use(Frame{Text, s.line})
	}
	s.line, s.garbled = s.line[:0], false
}
