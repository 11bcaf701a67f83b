package replay

import (
	"context"

	"plumbline/fuser/track"
)

// Feed gives a sink what Run would print of one device. After an error, the sink has what came before it.
func Feed(ctx context.Context, config Config, sink track.Sink) error {
	open := func() (Records, error) { return config.Files.Open(config.Paths...) }
	_, err := Play(ctx, config, open, func(string) track.Sink { return sink })
	return err
}
