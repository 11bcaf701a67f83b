package tomlfile

import (
	"errors"
	"log/slog"
	"regexp"
	"strings"
	"unicode/utf8"

	"plumbline/internal/text/textfile"
)

var (
	// beforeComment is a line up to a # that is not in quotes.
	beforeComment = regexp.MustCompile(`^(?:[^#"']|"[^"]*"|'[^']*'|["'])*`)
	// Other code pages read as Windows-1252 give runs of accented letters, or signs that no name has.
	notWestern = regexp.MustCompile(`[\x{c0}-\x{ff}]{3}|(?:^|[^\pL])[\x{c0}-\x{ff}]{2}(?:$|[^\pL])|[\x{80}-\x{9f}\x{fffd}ƒ†‡ˆ‰‹›˜™¤¥¦¨¬¯±¶¸¹¼¾÷]|[¡-¿ŠŽ][¡-¿À-ÿŠŽ]|\d[ŠŽ]|•\\|\pL[£³]\pL`)

	errCodePage = errors.New("the text is neither UTF-8 nor Western European, but in an encoding such as Windows-1251, Shift JIS or GBK: save the file as UTF-8")
)

// decodeCodePage reads text that is not UTF-8 as Windows-1252, and refuses it if the result is no Western text.
func (f *File) decodeCodePage() error {
	if utf8.Valid(f.text) {
		return nil
	}
	f.text = []byte(textfile.Mend(string(f.text)))
	shown := ""
	for i, line := range strings.Split(string(f.text), "\n") {
		line = beforeComment.FindString(line)
		if notWestern.MatchString(line) {
			return f.ErrorAt(i+1, errCodePage)
		}
		if shown == "" && utf8.RuneCountInString(line) != len(line) {
			shown = strings.TrimSpace(line)
		}
	}
	// Central European text cannot be told from Western.
	if shown != "" {
		slog.Warn("the file's encoding is not UTF-8, so it is read as Windows-1252: save it as UTF-8 if this line looks wrong", "file", f.path, "line", shown)
	}
	return nil
}
