package demo

import (
	"context"
	"log/slog"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/text/planfile"
)

// AnnouncePlan sets the plan of a site, or removes it if the plan is unknown. It returns once the broker has the plan, or ctx has ended.
func AnnouncePlan(ctx context.Context, broker mqttlink.Endpoint, site string, plan *building.Plan) error {
	var announced message.Plan
	if !plan.IsUnknown() {
		announced.TOML = planfile.Format(plan)
	}
	data, err := message.Encode(&announced)
	if err != nil {
		return err
	}
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: mqttlink.ClientID("demo", site), Log: slog.Default()})
	defer link.Close()
	if link.Publish(ctx, mqttlink.Outgoing{Topic: message.PlanTopic(site).String(), Payload: data, Retain: true}) == nil {
		_ = link.Flush(ctx)
	}
	return nil
}
