import { defineConfig } from "wxt";

const gecko = {
  id: "reading-time@example.org",
  strict_min_version: "140.0",
  data_collection_permissions: { required: ["none"], optional: ["technicalAndInteraction"] },
};

export default defineConfig({
  manifestVersion: 3,
  imports: false,
  manifest: ({ browser }) => ({
    name: "Reading time",
    permissions: ["alarms", "storage"],
    host_permissions: ["https://example.org/*"],
    ...(browser === "firefox" && { browser_specific_settings: { gecko } }),
  }),
});
