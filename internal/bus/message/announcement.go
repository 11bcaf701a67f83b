package message

import (
	"slices"
	"time"
)

const (
	// AnnouncePrefix and a fuser's client id make the topic on which it announces itself.
	AnnouncePrefix = "plumb/fusers/"
	// AnnounceEvery is how often it does.
	AnnounceEvery = 5 * time.Second
)

// Announcement says that a fuser is running, and what it serves.
type Announcement struct {
	ID   string `json:"id"`
	Host string `json:"host"`
	// Sites are those that it serves; none means all.
	Sites []string `json:"sites"`
	// PlanTOML is its plan for the sites without one of their own. With only a storey
	// height to assume, it has FloorHeightM instead.
	PlanTOML     string  `json:"plan,omitzero"`
	FloorHeightM float64 `json:"floor_height_m,omitzero"`
	// StoreyUnknown is set if it has neither.
	StoreyUnknown bool `json:"storey_unknown,omitzero"`
}

// Serves reports whether the fuser serves a site.
func (a Announcement) Serves(site string) bool {
	return len(a.Sites) == 0 || slices.Contains(a.Sites, site)
}
