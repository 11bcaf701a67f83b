package tomlfile

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

var (
	// A title starts with a capital, and its first word could not be a key that lacks its sign.
	title        = regexp.MustCompile(`^[\p{Lu}\p{Lo}][\p{L}\d']*(?:[ ,][^=]*)?$`)
	curlyQuotes  = regexp.MustCompile(`^[“”„‘’](.*)[“”‘’](\s*(?:#.*)?)$`)
	commaNumber  = regexp.MustCompile(`^([-+]?\d+),(\d+)(\s*(?:#.*)?)$`)
	typesetMinus = regexp.MustCompile(`^[−–](\d)`)
	bareWords    = regexp.MustCompile(`=\s*[^\s"'\[{\d+-]`)
)

// repair undoes what word processors and habit do to TOML, where that has one meaning.
// Valid TOML is never touched, and lines keep their numbers.
func (f *File) repair() error {
	var anything struct{}
	if toml.Unmarshal(f.text, &anything) == nil {
		return nil
	}
	lines := strings.Split(strings.TrimRight(string(f.text), "\x1a\x00"), "\n")
	started := false
	for i, line := range lines {
		line = strings.TrimSpace(line)
		key, value, assigns := strings.Cut(line, "=")
		switch {
		case line == "" || line[0] == '#':
		case !started && title.MatchString(line):
			slog.Warn("passing over a title: start it with # to say that it is one", "at", fmt.Sprintf("%s:%d", f.path, i+1))
			line = ""
		case assigns:
			value, err := repairValue(strings.TrimSpace(value))
			if err != nil {
				return f.ErrorAt(i+1, err)
			}
			line, started = strings.TrimSpace(key)+"="+value, true
		default:
			started = true
		}
		lines[i] = line
	}
	f.text = []byte(strings.Join(lines, "\n"))
	return nil
}

func repairValue(value string) (string, error) {
	value = typesetMinus.ReplaceAllString(curlyQuotes.ReplaceAllString(value, `"$1"$2`), "-$1")
	parts := commaNumber.FindStringSubmatch(value)
	if parts == nil {
		return value, nil
	}
	if whole := strings.TrimLeft(parts[1], "+-"); len(parts[2]) == 3 && len(whole) <= 3 && whole != "0" {
		return "", errors.New(strings.NewReplacer("A", parts[1], "B", parts[2]).Replace("A,B may be A.B or AB: write the one you mean"))
	}
	return parts[1] + "." + parts[2] + parts[3], nil
}

// advice names the likely slip on a line that could not be decoded.
func (f *File) advice(number int) string {
	lines := strings.Split(string(f.text), "\n")
	if number < 1 || number > len(lines) {
		return ""
	}
	line := strings.TrimSpace(lines[number-1])
	var anything struct{}
	switch {
	case toml.Unmarshal([]byte(line), &anything) == nil:
		return ""
	case strings.Contains(line, `\`):
		return ` (put a path with backslashes in single quotes: 'C:\plans\hall.toml')`
	case bareWords.MatchString(line):
		return " (put text in quotes, and write true and false in lower case)"
	case !strings.ContainsAny(line, "=[]"):
		return " (write key = value, or start a remark with #)"
	}
	return ""
}
