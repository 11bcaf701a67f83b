package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// tuneForBattery suits the runtime to many small tasks and a tiny heap: waking a second core costs
// more than the work it would find. Go's own variables still win.
func tuneForBattery() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	collectGarbageAt(30)
}

// tuneForServer runs several threads on each of a small machine's cores. Go lets a commit or the garbage
// collector keep a core for 10 ms at each step of a message's way, where the kernel is much quicker to switch.
func tuneForServer() {
	const leastThreads = 4
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < leastThreads {
		runtime.GOMAXPROCS(leastThreads)
	}
	collectGarbageAt(40)
}

// collectGarbageAt trades CPU time for memory: the heap grows by this share of what is in use, and not by Go's 100%.
func collectGarbageAt(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
