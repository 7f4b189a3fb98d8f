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
  /** Hears how far a reading of pings has come, from 0 to 1. */
  onProgress?(share: number, pings: number): void;
}
