package fuser_test

import (
	"testing"

	"plumbline/internal/broker/brokertest"
)

func TestMain(m *testing.M) { brokertest.Main(m) }
