package backup

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"time"

	"plumbline/internal/ops/wait"
)

// retainedStream is where NATS keeps retained messages. Queues and sessions are other streams.
const retainedStream = "$MQTT_rmsgs"

// retainedFiles are a stream's settings and blocks. NATS rebuilds the index.
var retainedFiles = []string{"meta.inf", "meta.sum", "msgs/*.blk"}

// copyRetained takes the stream as a killed broker would have left it, which NATS recovers from.
// It appends to the last block, and now and then rewrites or removes one; so a reading is of
// one instant if a second finds the same files, changed by nothing but appending.
func (c *copier) copyRetained() error {
	const attempts, pause = 100, 50 * time.Millisecond
	dataDir := os.DirFS(c.from)
	for range attempts {
		first, err := readRetained(dataDir)
		second, errAgain := readRetained(dataDir)
		if err = errors.Join(err, errAgain); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err == nil && maps.EqualFunc(second, first, bytes.HasPrefix) {
			for _, name := range slices.Sorted(maps.Keys(first)) {
				if err := c.add(Retained, name, bytes.NewReader(first[name])); err != nil {
					return err
				}
			}
			return nil
		}
		if err := wait.Sleep(c.ctx, pause); err != nil {
			return err
		}
	}
	return errors.New("the broker's retained messages change too fast to be copied: try again, or stop serve first")
}

func readRetained(dataDir fs.FS) (map[string][]byte, error) {
	files := map[string][]byte{}
	// Unlike Glob, a walk reports a directory that it may not read.
	err := fs.WalkDir(dataDir, "broker", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return err
		case entry.IsDir() && path.Base(path.Dir(name)) == "streams" && entry.Name() != retainedStream:
			return fs.SkipDir
		case matchesRetained(name):
			files[name], err = fs.ReadFile(dataDir, name)
		}
		return err
	})
	return files, err
}

func matchesRetained(name string) bool {
	return slices.ContainsFunc(retainedFiles, func(pattern string) bool {
		matches, _ := path.Match("broker/jetstream/*/streams/"+retainedStream+"/"+pattern, name)
		return matches
	})
}
