/** The store that is backed up, read so that retention beside it leaves no client in half. */
import { folderSource, pingFilesAt, readThinnings, snapshotOf } from "../data/folder.js";
import { postgresSource } from "../data/postgres-source.js";
import type { Source } from "../data/source.js";
import { databaseIdentity, folderIdentity, type StoreIdentity } from "../data/store-identity.js";
import { unfinishedPass, withWholeClients } from "../retention/thinning-pass.js";
import { checkManifest } from "./manifest.js";

export interface Original {
  source: Source;
  identity: StoreIdentity;
  /** Whether a removal has begun since it was opened, of which the source may show a part. */
  wasThinned(): Promise<boolean>;
}

export async function originalRows(url: string): Promise<Original> {
  const source = await postgresSource(url, true);
  try {
    return {
      source,
      identity: await databaseIdentity(source.query),
      wasThinned: async () => false,
    };
  } catch (error) {
    await source.close();
    throw error;
  }
}

export async function originalFiles(
  path: string,
  warn: (message: string) => void,
): Promise<Original> {
  const { folder } = pingFilesAt(path);
  if (!folder)
    return {
      source: folderSource(snapshotOf(path), warn),
      identity: {},
      wasThinned: async () => false,
    };
  // A backup of a damaged backup must not pass for a whole one.
  const identity = (await checkManifest(folder))?.store ?? (await folderIdentity(folder));
  const countsNow = async (): Promise<string> => JSON.stringify(await readThinnings(folder));
  // A pass sets its marker, counts, removes, and takes the marker away, so one of the two shows it.
  const counts = await countsNow();
  const pass = unfinishedPass(folder);
  return {
    source: await withWholeClients(folderSource(snapshotOf(folder), warn), pass),
    identity,
    async wasThinned() {
      const current = unfinishedPass(folder);
      return (!!current && current.before !== pass?.before) || counts !== (await countsNow());
    },
  };
}
