// A Unity component that receives every prediction once and in order. It needs NetMQ 4.
using System;
using NetMQ;
using NetMQ.Sockets;
using UnityEngine;

public class BciClient : MonoBehaviour
{
    // JsonUtility has no null: without a prediction, `label` is empty and `reason` says why.
    [Serializable]
    public class Prediction { public string session, label, hand, reason; public int seq; public double p_left; }

    [Serializable]
    class Reply { public string session; public Prediction[] predictions; }

    public string host = "127.0.0.1";
    public int port = 5556;
    public event Action<Prediction> Predicted;

    SubscriberSocket subscriber;
    DealerSocket requests;
    string session;
    int seq;

    void OnEnable()
    {
        AsyncIO.ForceDotNet.Force();
        subscriber = new SubscriberSocket($">tcp://{host}:{port}");
        subscriber.Subscribe("prediction ");
        subscriber.Subscribe("status ");
        requests = new DealerSocket($">tcp://{host}:{port + 1}");
    }

    void Update()
    {
        while (subscriber.TryReceiveFrameString(out string frame))
        {
            // A status has `session` and `seq` too, so it shows what was missed.
            var message = JsonUtility.FromJson<Prediction>(frame.Substring(frame.IndexOf(' ') + 1));
            if (message.session != session) { session = message.session; seq = 0; }
            if (frame.StartsWith("prediction")) Take(message);
            if (message.seq > seq) requests.TrySendFrame($"{{\"request\":\"since\",\"seq\":{seq}}}");
        }
        while (requests.TryReceiveFrameString(out string text))
        {
            var reply = JsonUtility.FromJson<Reply>(text);
            if (reply.session == session && reply.predictions != null)
                foreach (var prediction in reply.predictions) Take(prediction);
        }
    }

    void Take(Prediction prediction)
    {
        if (prediction.seq != seq + 1) return;
        seq++;
        Predicted?.Invoke(prediction);
    }

    void OnDisable()
    {
        subscriber.Dispose();
        requests.Dispose();
        NetMQConfig.Cleanup(false);  // or the editor hangs at its next start
    }
}
