// A Plumbline device: an ESP32 with a BMP280, and the Arduino libraries PubSubClient and
// Adafruit BMP280. See docs/hardware.md.
//
// To log in, call mqtt.connect("home-esp", "home.esp", password) with the password from
// `plumb device add --site home esp`. For TLS, use WiFiClientSecure with its ca.crt.
// To ride out bad Wi-Fi, keep readings and send them in batches with their times. That needs
// another library, since PubSubClient sends only QoS 0 and 256 bytes.

#include <WiFi.h>
#include <PubSubClient.h>
#include <Adafruit_BMP280.h>

WiFiClient network;
PubSubClient mqtt(network);
Adafruit_BMP280 barometer;

void setup() {
  WiFi.begin("your network", "its password");
  mqtt.setServer("192.0.2.7", 1883);           // where plumb serve runs
  while (!barometer.begin(0x76)) delay(1000);  // 0x77 on some boards
}

void loop() {
  delay(200);
  if (WiFi.status() != WL_CONNECTED) return;
  if (!mqtt.loop() && !mqtt.connect("home-esp")) return;  // a client id of its own
  char json[32];
  snprintf(json, sizeof json, "{\"pa\":%.1f}", barometer.readPressure());
  mqtt.publish("plumb/v1/home/esp/baro", json);
}
