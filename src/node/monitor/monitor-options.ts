export interface MonitorOptions {
  data?: string;
  databaseUrl?: string;
  out: string;
  plans?: string;
  config?: string;
  standby?: string;
  notify?: string;
  /** Paths of private keys for encrypted pings. */
  key?: string[];
  includeTesting?: boolean;
  /** In minutes. */
  every?: number;
}
