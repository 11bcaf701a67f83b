//go:build !unix

package secrets

// Here a file takes its rights from its folder, and a container sees it as root's.

func adopt(string) error { return nil }

func ownerOf(string) (uid, gid int, err error) { return 0, 0, nil }
