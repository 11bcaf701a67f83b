package relay

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"plumbline/internal/text/textfile"
)

// ReadWebhookFile returns the URLs that a file lists. A word that begins with # starts a comment.
func ReadWebhookFile(path string) (urls []string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	const maxBytes = 1 << 20
	text, err := textfile.ReadUpTo(file, maxBytes+1)
	if err != nil {
		return nil, err
	}
	if len(text) > maxBytes {
		return nil, fmt.Errorf("%s is over 1 MiB, and so no list of URLs", path)
	}
	if urls = strings.Fields(regexp.MustCompile(`(^|\s)#.*`).ReplaceAllString(textfile.Mend(string(text)), "")); len(urls) == 0 {
		return nil, fmt.Errorf("%s lists no URL", path)
	}
	return urls, nil
}
