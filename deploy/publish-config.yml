# Reviews each change of config.json in its pull request, and publishes it once it is merged.
# Copy this to .github/workflows in your add-on's repository, and edit `env`. The page "Publishing a
# config" in webext-study's manual has the two secrets that it needs.
name: Publish the config

on:
  pull_request:
    paths: [config.json, "**/*defaults*.json"]
  push:
    branches: [main]
    paths: [config.json]
  workflow_dispatch:
    inputs:
      force:
        description: Sign it even if that spoils a study
        type: boolean
      first:
        description: No config is published yet
        type: boolean

permissions:
  contents: read

env:
  # The URL that the add-on has.
  CONFIG_URL: https://study.example.org/config.json
  # The keys that must each have signed, and the flags' defaults of each release in the field. Both are
  # lists, with spaces between the files.
  PUBLIC_KEYS: signing.public.json
  DEFAULTS: src/defaults.json
  # The folder from which config.json is served, and what `ssh-keyscan` prints for its host.
  UPLOAD_TO: sftp://deploy@study.example.org//srv/webext-study
  KNOWN_HOST: study.example.org ssh-ed25519 AAAA
  # For the monitor's rollbacks: a folder on that host that isn't served, such as /srv/webext-study-standby.
  STANDBY_FOLDER: ""

defaults:
  run:
    shell: bash

jobs:
  review:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install
        run: |
          npm ci --ignore-scripts
          echo "$PWD/node_modules/.bin" >> "$GITHUB_PATH"
      - name: Show what would change
        run: |
          options=(--previous "$CONFIG_URL")
          for file in $DEFAULTS; do options+=(--defaults "$file"); done
          # The summary has it all as plain text, and the warnings also show on the run's page.
          webext-study sign config.json --dry-run "${options[@]}" 2>&1 |
            sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY" |
            sed 's/^    webext-study: warning: /::warning::/'

  publish:
    if: github.event_name != 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    # It has the secrets. Limit it to the branch main.
    environment: config
    # One at a time, and a kill switch doesn't wait for an earlier run.
    concurrency:
      group: publish-config
      cancel-in-progress: true
    steps:
      - uses: actions/checkout@v5
        with:
          # The latest, so that running an old job again doesn't lift a later kill switch.
          ref: main
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install
        run: |
          npm ci --ignore-scripts
          echo "$PWD/node_modules/.bin" >> "$GITHUB_PATH"
      - name: Sign
        env:
          SIGNING_KEY: ${{ secrets.SIGNING_KEY }}
          # Only while you rotate the key.
          SECOND_SIGNING_KEY: ${{ secrets.SECOND_SIGNING_KEY }}
          FORCE: ${{ inputs.force }}
          FIRST: ${{ inputs.first }}
        run: |
          : "${SIGNING_KEY:?the environment config needs this secret}"
          options=(--out "$RUNNER_TEMP/config.json")
          for file in $DEFAULTS; do options+=(--defaults "$file"); done
          if [ "$FIRST" != true ] || curl --fail --silent --location --output /dev/null "$CONFIG_URL"; then
            options+=(--previous "$CONFIG_URL")
          fi
          [ "$FORCE" != true ] || options+=(--force)
          [ -z "$STANDBY_FOLDER" ] || options+=(--standby "$RUNNER_TEMP/standby")
          # The keys come through pipes, so that they are never on the disk.
          [ -z "$SECOND_SIGNING_KEY" ] || options+=(--key /dev/fd/4)
          webext-study sign config.json --key /dev/fd/3 "${options[@]}" \
            3< <(printenv SIGNING_KEY) 4< <(printenv SECOND_SIGNING_KEY) 2>&1 |
            sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY" |
            sed 's/^    webext-study: warning: /::warning::/'
          for key in $PUBLIC_KEYS; do
            webext-study verify "$RUNNER_TEMP/config.json" --key "$key" --json > "$RUNNER_TEMP/signed"
          done
      # For another kind of host, replace this step alone.
      - name: Upload
        env:
          SSH_KEY: ${{ secrets.SSH_KEY }}
        run: |
          : "${SSH_KEY:?the environment config needs this secret}"
          cd "$RUNNER_TEMP"
          (umask 077 && printenv SSH_KEY > ssh-key)
          printenv KNOWN_HOST > known-hosts
          # The rename puts the whole file in place at once.
          printf '%s\n' 'put config.json config.json.new' 'rename config.json.new config.json' > commands
          # After the config, so that no trouble with these holds up a kill switch.
          if [ -n "$STANDBY_FOLDER" ]; then
            printf '%s\n' "cd \"$STANDBY_FOLDER\"" '-rm revoke-*.json' >> commands
            find standby -name 'revoke-*.json' | sed 's/^/put /' >> commands
          fi
          sftp -b commands -i ssh-key -o UserKnownHostsFile=known-hosts "$UPLOAD_TO"
      - name: Verify
        run: |
          verify() { webext-study verify "$CONFIG_URL" --key "${PUBLIC_KEYS%% *}" "$@"; }
          # A CDN may serve the old file for some minutes.
          until [ "$(verify --json 2> /dev/null)" = "$(cat "$RUNNER_TEMP/signed")" ]; do
            if ((SECONDS > 720)); then
              verify
              echo "$CONFIG_URL still doesn't serve the new file." >&2
              exit 1
            fi
            sleep 3
          done
          verify
