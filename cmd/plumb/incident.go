package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/words"
)

func incidentCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "incident",
		Short: "Start, show and close an incident at a site",
		Long: `Start, show and close an incident: a named span of time at a site.

It needs nothing from the devices. Every console shows it, and missions and export take
its name as they take a mission's. A broker with accounts needs a service's login.`,
		Example: `  plumb incident start mill-road --site depot
  plumb incident close --site depot`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(incidentStartCommand(), incidentShowCommand(), incidentCloseCommand())
	return cmd
}

// atSite gives a command the flags for a broker and a site, and runs it while connected.
func atSite(cmd *cobra.Command, run func(client *incident.Client, site, user string) error) *cobra.Command {
	var broker brokerFlags
	var site string
	cmd.Flags().StringVar(&site, "site", "", "`name` of the site (required)")
	broker.register(cmd.Flags(), defaultBroker)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if site == "" {
			return errors.New("name the site with --site")
		}
		if err := message.ValidateName("--site", site); err != nil {
			return err
		}
		endpoint, err := broker.load()
		if err != nil {
			return err
		}
		client, err := incident.Dial(cmd.Context(), endpoint, site)
		if err != nil {
			return err
		}
		defer client.Disconnect()
		return run(client, site, endpoint.User())
	}
	return cmd
}

func incidentStartCommand() *cobra.Command {
	var newBuilding bool
	var insideLimit, rollCallEvery time.Duration
	cmd := &cobra.Command{
		Use:     "start NAME",
		Short:   "Start an incident now",
		Example: `  plumb incident start mill-road --site depot --new-building --inside-limit 25m --roll-call-every 10m`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("give the incident one name, without spaces: plumb incident start NAME --site SITE")
			}
			return message.ValidateName("the name", args[0])
		},
	}
	cmd.Flags().BoolVar(&newBuilding, "new-building", false, "remove the site's plan, and forget what was learnt of the last building")
	cmd.Flags().DurationVar(&insideLimit, "inside-limit", 0, "`time` indoors after which someone is overdue (default: no limit)")
	cmd.Flags().DurationVar(&rollCallEvery, "roll-call-every", 0, "`time` after which consoles ask for the next roll call (default: never)")
	return atSite(cmd, func(client *incident.Client, site, user string) error {
		if insideLimit%time.Second != 0 || rollCallEvery%time.Second != 0 {
			return errors.New("--inside-limit and --roll-call-every are in whole seconds")
		}
		timers := message.Timers{InsideLimitS: int(insideLimit.Seconds()), RollCallEveryS: int(rollCallEvery.Seconds())}
		next, err := client.Start(incident.Settings{Name: cmd.Flags().Arg(0), Timers: timers}, newBuilding, user, time.Now().UnixMilli())
		if err == nil {
			err = client.Publish(cmd.Context(), next)
		}
		if err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), describeIncident(next, site))
		return err
	})
}

func incidentShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show", Short: "Show a site's open or last incident, and who is inside or missing", Args: cobra.NoArgs,
		Example: `  plumb incident show --site depot`,
	}
	return atSite(cmd, func(client *incident.Client, site, _ string) error {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), describeIncident(&client.Incident, site)+listDevices(client, client.Unaccounted(client.Inside())))
		return err
	})
}

func incidentCloseCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "close",
		Short: "Close a site's incident",
		Long: `Close a site's incident.

If someone is still inside, or is missing from the last roll call, it lists them and asks.
Without a terminal to ask at, it fails unless --yes is given.`,
		Example: `  plumb incident close --site depot`,
		Args:    cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "close it although someone is inside or missing")
	return atSite(cmd, func(client *incident.Client, site, user string) error {
		asked, unaccounted := client.Incident, client.Unaccounted(client.Inside())
		if asked.IsOpen() && len(unaccounted) > 0 && !yes {
			if err := confirmClosing(cmd, "not everyone is out and accounted for:"+listDevices(client, unaccounted)); err != nil {
				return err
			}
			// The answer may have taken minutes.
			if err := client.Refresh(cmd.Context()); err != nil {
				return err
			}
			if client.Incident.StartedMs != asked.StartedMs {
				return fmt.Errorf("someone else has closed incident %s meanwhile", asked.Name)
			}
		}
		closed, err := client.Close(client.Inside(), unaccounted, user, time.Now().UnixMilli())
		if err == nil {
			err = client.Publish(cmd.Context(), closed)
		}
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s%s\nFor its report: plumb export %s --site %s -o report.html\n",
			describeIncident(closed, site), listDevices(client, closed.LeftInside), closed.Name, site)
		return err
	})
}

func confirmClosing(cmd *cobra.Command, warning string) error {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return errors.New(warning + "\nThe incident stays open. To close it anyway, add --yes")
	}
	cmd.PrintErrf("Warning: %s\nClose the incident anyway? Type yes: ", warning)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answers <- line
	}()
	select {
	case answer := <-answers:
		if strings.EqualFold(strings.TrimSpace(answer), "yes") {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("the incident stays open")
}

func listDevices(client *incident.Client, devices []string) (lines string) {
	for _, device := range devices {
		lines += "\n  " + client.Describe(device, time.Now().UnixMilli())
	}
	return lines
}

func describeIncident(i *message.Incident, site string) string {
	at := func(ms int64) string { return time.UnixMilli(ms).Format(time.DateTime + " MST") }
	switch {
	case i.StartedMs == 0:
		return fmt.Sprintf("Site %s has had no incident.", site)
	case i.IsOpen():
		return fmt.Sprintf("Incident %s is open at site %s, since %s.", i.Name, site, at(i.StartedMs))
	}
	return fmt.Sprintf("Incident %s at site %s was closed at %s, after %s.", i.Name, site, at(i.ClosedMs), words.Elapsed(i.ClosedMs-i.StartedMs))
}
