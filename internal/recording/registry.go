package recording

// format is one that the start of a file identifies beyond doubt.
type format struct {
	// detect is given up to 64 KiB, with gzip undone but no text decoded.
	detect func(head []byte) bool
	// open is given the stream at its first byte. Its errors need not name the file.
	open func(o *opener, s *stream) (*file, error)
}

// formats are tried in order, before captures, apps' logs and tables.
func formats() []format {
	return []format{
		{isFlightLog, (*opener).openFlightLog},
	}
}
