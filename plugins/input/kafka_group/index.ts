import { defineInput } from "fluentd-ts/plugin";
import { clusterFor } from "../../common/kafka/client/connect.js";
import { partitionName } from "../../common/kafka/client/wire.js";
import { Consumer } from "./consumer.js";
import { EventMaker } from "./events.js";
import { Intake } from "./intake.js";
import { params } from "./params.js";
import { Subscription } from "./subscription.js";

export default defineInput({
  type: "kafka_group",
  summary: "Reads Kafka topics as a member of a consumer group.",
  params,
  patient: true,
  replayable: true,
  async create(settings, context) {
    if (!settings.consumer_group) context.refuse('"consumer_group" must name a group', "consumer_group");
    const cluster = await clusterFor(settings, context);
    const subscription = new Subscription(settings.topics, cluster, context);
    const intake = new Intake(await EventMaker.create(settings, context), settings.decompression_size_limit, context);
    const consumer = new Consumer({ cluster, subscription, intake, settings, context });
    for (const name of ["kafka_rebalance_count", "kafka_fetch_error_count"]) context.count(name, 0);
    context.gauge("kafka_lag", () =>
      consumer.claims.reduce((sum, { latest, safe }) => sum + Math.max(latest - safe, 0), 0),
    );
    context.describe("partitions", () =>
      consumer.claims.map((claim) => {
        const { committed, safe, position, latest } = claim;
        return { partition: partitionName(claim), committed, safe, position, latest };
      }),
    );
    return {
      start: () => void consumer.run(),
      close: () => consumer.close(),
    };
  },
});
