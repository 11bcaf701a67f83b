package port

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"go.bug.st/serial"
)

// List names the machine's serial ports, without opening any.
func List() ([]string, error) {
	if runtime.GOOS == "linux" {
		return listLinux("/"), nil
	}
	names, err := serial.GetPortsList()
	// macOS has each port twice, and opening the tty.* waits for a modem's carrier.
	return slices.DeleteFunc(names, func(name string) bool { return strings.HasPrefix(name, "/dev/tty.") }), err
}

// listLinux prefers the names in /dev/serial/by-id, which stay the same when a cable is replugged.
func listLinux(root string) (names []string) {
	var covered []string
	for _, pattern := range []string{"serial/by-id/*", "ttyACM*", "ttyUSB*", "ttyAMA*", "rfcomm*", "ttyS*"} {
		found, _ := filepath.Glob(filepath.Join(root, "dev", pattern))
		for _, name := range found {
			target, err := filepath.EvalSymlinks(name)
			// Linux makes ttyS0 to ttyS31 whether or not there is a UART behind them.
			uartType, _ := os.ReadFile(filepath.Join(root, "sys/class/tty", filepath.Base(target), "type"))
			if err == nil && !slices.Contains(covered, target) && strings.TrimSpace(string(uartType)) != "0" {
				names, covered = append(names, name), append(covered, target)
			}
		}
	}
	return names
}
